"""Woodcock: kernel entropy against sample entropy, first on systems whose dynamics are known.

We follow the thesis's equation, which does not give the values in its tables. The two periodic
oscillators change places, since their bandwidth depends on how nearly the samples repeat, and so on
the integrator. Sampled once in a unit of time, the Lorenz series is almost white, which widens its
surrogate's bandwidth; the thesis may have sampled more finely, so a step of 0.1 is run too. Its
surrogates probably differ from ours, since SampEn is defined on shorter series here.
"""

import math
from collections.abc import Iterator, Mapping

import numpy as np
from scipy.spatial.distance import pdist, squareform

from ecgmon.studies import kernel_af, systems
from ecgmon.studies.context import StudyContext
from ecgmon.studies.findings import Cell, Finding, FindingsTable, Panel, Plot
from monitor import entropy
from monitor.arrays import F64

_N = 1000
_SURROGATES = 9
_OSCILLATORS = {
    "DVP1": (0, 0, 0),
    "DVP2": (0.2, 0, 0),
    "DVP3": (0.2, 1, 0.9),
    "DVP4": (0.2, 1, 0.94),
}
_TABLES_4_3_AND_4_5 = {
    "Lorenz": (0.8365, 0.1244),
    "Lorenz, phase-randomised": (1.3251, 0.1725),
    "Lorenz, shuffled": (1.3048, 0.1298),
    "Gaussian noise": (2.1564, 0.3071),
    "DVP1": (-0.9091, 0.0067),
    "DVP2": (-0.3439, 0.0145),
    "DVP3": (0.5220, 0.0701),
    "DVP4": (0.7311, 0.1314),
}
"""KernEn and its bandwidth."""
_TABLE_4_2_MEAN = 196

_FINE_LORENZ = "Lorenz, step 0.1"
_COMPARED = ("Lorenz", _FINE_LORENZ, "DVP3", "DVP4")
_WIDTHS = (0.1, 0.2, 0.5)
_NOISE_PERCENT = range(0, 101, 10)
_LENGTHS = (25, 50, 100, 200)
_SEGMENTS = 100

_CHAIN_LENGTH = 300
"""Of the series. Each step of the chain visits every pair of templates."""
_BURN_IN = _KEPT = 500
_PROPOSAL_SD = 0.2

Series = Mapping[str, F64]


def run(context: StudyContext) -> Iterator[Finding]:
    context.require(kernel_af.PAIRS)
    series = known_series(context)
    yield at_bayesian_bandwidth(series)
    yield sampled_against_integrated(context, series)
    yield from under_noise(context, series)
    yield from at_short_lengths(context, series)
    yield from kernel_af.run(context)


def known_series(context: StudyContext) -> Series:
    """All at unit variance. The thesis samples the Lorenz system once in a unit of time."""
    rng, lorenz = context.rng("surrogates"), systems.lorenz(_N, 1.0)
    series = {
        "Lorenz": lorenz,
        "Lorenz, phase-randomised": systems.phase_randomised(lorenz, rng),
        "Lorenz, shuffled": rng.permutation(lorenz),
        "Gaussian noise": rng.normal(size=_N),
        **{name: systems.duffing_van_der_pol(_N, *given) for name, given in _OSCILLATORS.items()},
        _FINE_LORENZ: systems.lorenz(_N, 0.1),
    }
    return {name: systems.standardised(x) for name, x in series.items()}


def at_bayesian_bandwidth(series: Series) -> FindingsTable:
    rows: list[list[Cell]] = []
    for name, x in series.items():
        kernen, sigma = _TABLES_4_3_AND_4_5.get(name, (None, None))
        ours = entropy.kernel_bandwidth(x)
        values = entropy.kernel_entropy(x, sigma=ours), entropy.sample_entropy(x)
        rows.append([name, sigma, ours, kernen, *values])
    return FindingsTable(
        "Tables 4.3 and 4.5: KernEn at the Bayesian bandwidth",
        ["Series", "σ, published", "σ", "KernEn, published", "KernEn", "SampEn"],
        rows,
        ".4f",
    )


def sampled_against_integrated(context: StudyContext, series: Series) -> FindingsTable:
    rng = context.rng("metropolis")
    rows: list[list[Cell]] = []
    for name in (*_COMPARED, "Gaussian noise"):
        x = systems.standardised(series[name][:_CHAIN_LENGTH])
        chain, integrated = sample_bandwidth(x, rng), entropy.kernel_bandwidth(x)
        moved = 100 * np.mean(np.diff(chain) != 0)
        rows.append([name, chain.mean(), integrated, 100 * (chain.mean() / integrated - 1), moved])
    return FindingsTable(
        "The bandwidth sampled, as in the thesis, and integrated, as in the monitor",
        ["Series", "Sampled", "Integrated", "Difference, %", "Steps accepted, %"],
        rows,
        ["", ".4f", ".4f", "+.1f", ".0f"],
        f"On the first {_CHAIN_LENGTH} values; Metropolis, {_BURN_IN} + {_KEPT} steps.",
    )


def sample_bandwidth(x: F64, rng: np.random.Generator) -> F64:
    """A Metropolis chain over the posterior of σ, for m = 2 and a series at unit variance."""
    squares = squareform(pdist(np.column_stack([x[:-1], x[1:]]), "sqeuclidean"))
    np.fill_diagonal(squares, np.inf)
    nearest = squares.min(axis=1)
    beyond = squares - nearest[:, None]

    def log_posterior(sigma: float) -> float:
        if sigma <= 0:
            return -math.inf
        rate = 0.5 / sigma**2
        sums = np.log(np.exp(np.maximum(-rate * beyond, -100)).sum(axis=1)) - rate * nearest
        return float(sums.sum()) - 2 * (len(sums) * math.log(sigma) + math.log1p(sigma**2))

    sigma = rng.uniform(0, 20)
    density, chain = log_posterior(sigma), []
    for _ in range(_BURN_IN + _KEPT):
        proposal = rng.normal(sigma, _PROPOSAL_SD)
        if (proposed := log_posterior(proposal)) > density - rng.exponential():
            sigma, density = proposal, proposed
        chain.append(sigma)
    return np.array(chain[_BURN_IN:])


def under_noise(context: StudyContext, series: Series) -> Iterator[Finding]:
    rng = context.rng("noise")
    rows: list[list[Cell]] = []
    panels = []
    for name in _COMPARED:
        noisy = [systems.with_noise(series[name], percent, rng) for percent in _NOISE_PERCENT]
        own = np.array([_both(x, _WIDTHS) for x in noisy])
        surrogates = np.array(
            [
                [_both(systems.phase_randomised(x, rng), _WIDTHS) for _ in range(_SURROGATES)]
                for x in noisy
            ]
        )
        apart = np.logical_and.accumulate((own[:, None] < surrogates).all(axis=1)).sum(axis=0)
        for measure, levels in zip(("KernEn", "SampEn"), apart, strict=True):
            rows.append([name, measure, *(_NOISE_PERCENT[n - 1] if n else "never" for n in levels)])
        lines = {}
        for i, measure in enumerate(("KernEn", "SampEn")):
            lines[measure] = (_NOISE_PERCENT, own[:, i, 0])
            lines[f"{measure}, surrogates"] = (_NOISE_PERCENT, surrogates[:, :, i, 0].mean(axis=1))
        panels.append(Panel(name, "Noise, %", f"Entropy at σ = r = {_WIDTHS[0]}", lines))
    yield FindingsTable(
        f"Noise, %, up to which a series stays below all {_SURROGATES} of its surrogates",
        ["Series", "Measure", *(f"σ or r = {width}" for width in _WIDTHS)],
        rows,
        note="The surrogates are phase-randomised. Published as a plot (figure 4.18): on the "
        "Lorenz series KernEn tells the two apart more often than SampEn.",
    )
    yield Plot("A series and its surrogates under noise", panels)


def at_short_lengths(context: StudyContext, series: Series) -> Iterator[Finding]:
    rng, width = context.rng("lengths"), _WIDTHS[:1]
    rows: list[list[Cell]] = []
    for name in _COMPARED:
        for n in _LENGTHS:
            parts = [series[name][start:][:n] for start in rng.integers(_N - n, size=_SEGMENTS)]
            surrogates = [systems.phase_randomised(x, rng) for x in parts]
            own = np.array([_both(x, width)[:, 0] for x in parts])
            other = np.array([_both(x, width)[:, 0] for x in surrogates])
            undefined = np.isnan(own + other).mean(axis=0)
            rows.append([name, n, *(100 * (own < other).mean(axis=0)), *(100 * undefined)])
    yield FindingsTable(
        f"Short stretches against a surrogate of each, % of {_SEGMENTS}",
        ["Series", "N", "KernEn lower", "SampEn lower", "KernEn undefined", "SampEn undefined"],
        rows,
        ".0f",
        f"At σ = r = {width[0]}. Chance is 50 %; undefined is for either of the two series.",
    )
    lengths = [
        _first_defined(systems.phase_randomised(series["Lorenz"], rng)) for _ in range(_SURROGATES)
    ]
    yield FindingsTable(
        "Table 4.2: the length from which SampEn is defined at r = 0.1, on Lorenz surrogates",
        ["Source", "Mean", "Least", "Greatest"],
        [
            ["published", _TABLE_4_2_MEAN, 120, 320],
            ["here", float(np.mean(lengths)), min(lengths), max(lengths)],
        ],
        ".0f",
    )


def _both(x: F64, widths: tuple[float, ...]) -> F64:
    """KernEn at each σ, and under it SampEn at each r."""
    sampen = [entropy.sample_entropy(x, r=width) for width in widths]
    return np.array([entropy.kernen_profile(x, widths), sampen])


def _first_defined(x: F64) -> float:
    lengths = range(10, x.size + 1, 10)
    return next((n for n in lengths if entropy.sample_entropy(x[:n], r=0.1) >= 0), math.nan)
