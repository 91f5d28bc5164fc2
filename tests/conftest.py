import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of PhysioNet databases."""
    folder = os.environ.get("ECGMON_DATA")
    if not folder:
        pytest.skip("set ECGMON_DATA to the folder of PhysioNet databases")
    return Path(folder).resolve()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """With ECGMON_NO_SKIPS set, as in CI, a skipped test is a failed one."""
    report = yield
    if report.skipped and os.environ.get("ECGMON_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipped while ECGMON_NO_SKIPS is set: {report.longrepr[-1]}"
    return report
