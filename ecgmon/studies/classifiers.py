"""The projections and classifiers of Owis's thesis. Each is fitted to the design set alone."""

import warnings
from itertools import combinations

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import ttest_ind
from sklearn.decomposition import PCA, FastICA
from sklearn.exceptions import ConvergenceWarning

from ecgmon.studies.windows import Indices
from monitor.arrays import F64

INCONCLUSIVE = -1
_BINS = 375
_ICA_STEPS = 30


def spectrum(window: F64) -> F64:
    """The FFT's magnitude up to 125 Hz, neither tapered nor scaled."""
    return np.abs(np.fft.rfft(window))[:_BINS]


def principal(design: F64, test: F64, count: int) -> tuple[F64, F64]:
    pca = PCA(count, svd_solver="full").fit(design)
    return pca.transform(design), pca.transform(test)


def independent(design: F64, test: F64, seed: int) -> tuple[F64, F64]:
    """Projections on the independent spectra of which the design spectra are taken as mixtures."""
    mean = design.mean(axis=0)
    ica = FastICA(len(design) - 1, max_iter=_ICA_STEPS, whiten_solver="svd", random_state=seed)
    with warnings.catch_warnings():
        # With nearly as many components as bins it never settles; any stop gives a rotation.
        warnings.simplefilter("ignore", ConvergenceWarning)
        basis = ica.fit_transform((design - mean).T)
    return (design - mean) @ basis, (test - mean) @ basis


def discrimination_index(design: F64, labels: Indices) -> Indices:
    """For each component, the pairs of classes that a t-test at 5 % fails to tell apart."""
    classes = [design[labels == label] for label in np.unique(labels)]
    return np.asarray(sum(ttest_ind(a, b).pvalue > 0.05 for a, b in combinations(classes, 2)))


def minimum_distance(design: F64, labels: Indices, test: F64) -> Indices:
    means = [design[labels == label].mean(axis=0) for label in range(labels.max() + 1)]
    return np.asarray(cdist(test, means).argmin(axis=1))


def bayes(design: F64, labels: Indices, test: F64) -> Indices:
    """A Gaussian with its own full covariance for each class, and equal priors."""
    costs = []
    for label in range(labels.max() + 1):
        own = design[labels == label]
        covariance, offsets = np.atleast_2d(np.cov(own.T)), (test - own.mean(axis=0)).T
        distances = (offsets * np.linalg.solve(covariance, offsets)).sum(axis=0)
        costs.append(distances + np.linalg.slogdet(covariance).logabsdet)
    return np.asarray(np.argmin(costs, axis=0))


def nearest_neighbours(design: F64, labels: Indices, test: F64, k: int = 1) -> Indices:
    """The class with the most votes, or `INCONCLUSIVE` on a tie."""
    voters = labels[cdist(test, design).argsort(axis=1, kind="stable")[:, :k]]
    votes = (voters[..., None] == np.arange(labels.max() + 1)).sum(axis=1)
    tied = (votes == votes.max(axis=1, keepdims=True)).sum(axis=1) > 1
    return np.where(tied, INCONCLUSIVE, votes.argmax(axis=1))
