import pytest

from ecgmon.stress.cohort import Cohort


@pytest.fixture(scope="package")
def cohort(data):
    return Cohort(data)
