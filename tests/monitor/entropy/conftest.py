import numpy as np
import pytest


@pytest.fixture(scope="session")
def templates():
    """The first `count` templates of length m, one to a row."""

    def cut(x, m, count):
        return np.array([x[i : i + m] for i in range(count)], float).reshape(-1, m)

    return cut


@pytest.fixture(scope="session")
def distances(templates):
    """The matrix of Chebyshev distances between the templates of two series."""

    def measure(x, y, m, count):
        return np.abs(templates(x, m, count)[:, None] - templates(y, m, count)).max(axis=2)

    return measure


@pytest.fixture
def rr_ms():
    return np.random.default_rng(0).normal(800, 40, 300).round()
