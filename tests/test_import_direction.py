import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
MAY_IMPORT = {
    "ecgmon": {"sources", "sinks", "simulators", "monitor"},
    "sources": {"monitor"},
    "sinks": {"monitor"},
    "simulators": {"monitor"},
    "monitor": set(),
}
STAGES = [
    *("entropy", "signal", "models", "waves", "beats", "pulse"),
    *("features", "rhythm", "alarms", "analysis"),
]


def imports(folder):
    found = set()
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                found |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} has a relative import"
                found |= {f"{node.module}.{alias.name}" for alias in node.names}
    assert found
    return found


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_packages_import_downward_only(package):
    used = {name.split(".")[0] for name in imports(package)} & set(MAY_IMPORT)
    assert used <= MAY_IMPORT[package] | {package}


@pytest.mark.parametrize("stage", STAGES)
def test_a_stage_of_the_core_imports_no_later_stage_and_does_no_io(stage):
    names = imports(f"monitor/{stage}")
    later = [*STAGES[STAGES.index(stage) + 1 :], "pipeline"]
    assert not {name.split(".")[1] for name in names if name.startswith("monitor.")} & set(later)
    assert not {name.split(".")[0] for name in names} & {"asyncio", "time", "datetime", "socket"}
