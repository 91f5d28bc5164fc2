import pytest
from threadpoolctl import threadpool_limits

from ecgmon.studies.context import Bench


@pytest.fixture(autouse=True)
def one_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def bench(data):
    return Bench(data, jobs=1)


@pytest.fixture
def bare_bench(tmp_path):
    """For what needs no database."""
    return Bench(tmp_path, jobs=1)
