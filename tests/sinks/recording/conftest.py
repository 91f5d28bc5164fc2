import pytest

from simulators import simulate


@pytest.fixture(scope="session")
def ecg():
    """A minute of two leads at 250 Hz, in whole microvolts."""
    return simulate("sinus", duration_s=60).samples.round(3)
