import pytest
from threadpoolctl import threadpool_limits

from ecgmon.studies.context import StudyContext


@pytest.fixture(autouse=True)
def one_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def context(data):
    return StudyContext(data, jobs=1)


@pytest.fixture
def bare_bench(tmp_path):
    """For what needs no database."""
    return StudyContext(tmp_path, jobs=1)
