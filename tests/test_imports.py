import importlib
import pkgutil

import pytest


@pytest.mark.parametrize("package", ["ecgmon", "monitor", "simulators", "sinks", "sources"])
def test_every_module_imports_with_the_libraries_installed(package):
    found = pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}.")
    names = [module.name for module in found if not module.name.endswith("__main__")]
    missing = set()
    for name in names:
        try:
            importlib.import_module(name)
        except ModuleNotFoundError as error:
            missing.add(error.name)
    assert names
    assert missing <= {"torch"}  # Only training needs it.
