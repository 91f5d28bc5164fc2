import os
import subprocess
import sys

import pytest

CALLEE = """
from monitor._jit import kernel
@kernel
def scale(x):
    return 2 * x
"""
CALLER = """
from callee import scale
from constants import OFFSET
from monitor._jit import kernel
@kernel
def total(x):
    return scale(x) + OFFSET
"""
REPORT = "from caller import total; print(total(10), len(total.stats.cache_hits))"


@pytest.fixture
def run(tmp_path):
    """In a new process: the kernel's result, and whether it came from the cache."""
    (tmp_path / "callee.py").write_text(CALLEE)
    (tmp_path / "constants.py").write_text("OFFSET = 1")
    (tmp_path / "caller.py").write_text(CALLER)

    def run(before=""):
        environment = os.environ | {
            "NUMBA_CACHE_DIR": "",
            "HOME": os.devnull,
            "XDG_CACHE_HOME": os.devnull,
        }
        command = [sys.executable, "-B", "-c", before + REPORT]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.stderr == ""
        result, cached = map(int, done.stdout.split())
        return result, bool(cached)

    return run


def test_a_change_in_another_file_is_compiled_in(run, tmp_path):
    assert [run(), run()] == [(21, False), (21, True)]
    (tmp_path / "callee.py").write_text(CALLEE.replace("2 * x", "3 * x"))
    assert run() == (31, False)
    (tmp_path / "constants.py").write_text("OFFSET = 2")
    assert run() == (32, False)


def test_a_cache_that_was_cut_short_is_made_again(run, tmp_path):
    run()
    for file in tmp_path.glob("__pycache__/*.nb?"):
        file.write_bytes(file.read_bytes()[:40])
    assert [run(), run()] == [(21, False), (21, True)]


def test_a_read_only_install_with_no_home_works(run, tmp_path):
    (tmp_path / "__pycache__").touch()  # Unlike permissions, a file in the way also stops root.
    assert run() == (21, False)


def test_a_disk_that_fills_stops_nothing_and_leaves_no_old_code(run, tmp_path):
    run()
    (tmp_path / "callee.py").write_text(CALLEE.replace("2 * x", "3 * x"))
    room_for_an_index = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096)); "
    assert [run(room_for_an_index), run()] == [(31, False), (31, False)]
