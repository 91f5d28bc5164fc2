import pytest

from ecgmon.stress.cohort import Cohort


@pytest.fixture(scope="package")
def cohort(data):
    return Cohort(data)


@pytest.fixture
def fewest_patients():
    """For a case and a number of leads. Few records hold long VF, and cudb's have one lead."""
    scarce = {
        "vf_under_compressions": {1: 26, 2: 6},
        "slow_vf": {1: 28, 2: 7},
        "slow_vf_with_spikes": {1: 28, 2: 7},
    }
    return lambda name, leads: scarce[name][leads] if name in scarce else 30
