"""Entropy of beat-to-beat series: whole profiles, in batch and over a sliding window.

Every logarithm is natural. A series that is too short or too flat to define a figure gives
NaN, or an empty profile. A series that holds NaN or infinity, or more than 100,000 values,
is a `ValueError`; so is a window of more than 50,000. A push that is refused changes nothing.
"""

from monitor.entropy._bandwidth import kernel_bandwidth
from monitor.entropy._chaos import correlation_dimension, lyapunov_exponent
from monitor.entropy._distribution import (
    SlidingDistEn,
    distribution_entropy,
    fisher_information,
    information_entropy,
)
from monitor.entropy._kernel import SlidingKernEn, kernel_entropy, kernen_profile
from monitor.entropy._renyi import SlidingRenyi, multiscale_renyi
from monitor.entropy._sample import (
    Profile,
    SlidingMultiscaleSampEn,
    SlidingSampEn,
    apen_profile,
    cross_sampen_profile,
    multiscale_total_sampen,
    sampen_profile,
    sample_entropy,
)

__all__ = [
    "Profile",
    "SlidingDistEn",
    "SlidingKernEn",
    "SlidingMultiscaleSampEn",
    "SlidingRenyi",
    "SlidingSampEn",
    "apen_profile",
    "correlation_dimension",
    "cross_sampen_profile",
    "distribution_entropy",
    "fisher_information",
    "information_entropy",
    "kernel_bandwidth",
    "kernel_entropy",
    "kernen_profile",
    "lyapunov_exponent",
    "multiscale_renyi",
    "multiscale_total_sampen",
    "sampen_profile",
    "sample_entropy",
]
