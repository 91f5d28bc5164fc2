"""Loading the kernels; on a first start, compiling them on two cores.

A second process does the same steps from the other end, and leaves its kernels in numba's cache,
where this one finds them. Nothing depends on it: what it has not done is compiled here.
"""

import os
import subprocess
import sys
from contextlib import suppress

from numba.core import event

from monitor import analyzer
from sinks import strips


class _SecondCompiler(event.Listener):  # type: ignore[misc]
    """Starts the second process as soon as a kernel turns out not to be in the cache."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        # A frozen program's executable is not Python.
        self._is_wanted = (os.cpu_count() or 1) > 1 and not getattr(sys, "frozen", False)

    def on_start(self, _: object) -> None:
        if self._is_wanted:
            self._is_wanted = False
            with suppress(OSError):
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__],
                    env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                )

    def on_end(self, _: object) -> None:
        pass

    def stop(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()


def warm_up() -> None:
    """Compile or load every kernel that the daemon uses."""
    second = _SecondCompiler()
    try:
        with event.install_listener("numba:compile", second):
            analyzer.warm_up()
            strips.warm_up()
    finally:
        second.stop()


if __name__ == "__main__":
    for step in (strips.warm_up, *reversed(analyzer.WARM_UPS)):
        step()
