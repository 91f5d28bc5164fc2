"""Fits the boosted trees that weigh the networks' outputs against the other evidence."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.decomposition import PCA, FastICA
from sklearn.ensemble import HistGradientBoostingClassifier

from monitor.arrays import F64
from monitor.beats import classes, supraventricular
from monitor.features import outlook
from monitor.models.store import Arrays
from monitor.models.trees import project
from monitor.rhythm import atrial, spectrum, ventricular


@dataclass(frozen=True)
class Examples:
    """Feature vectors as the live code made them, with the truth about each."""

    features: F64
    truth: NDArray[np.bool_]
    patients: NDArray[np.str_]
    is_scored: NDArray[np.bool_]
    """The others are only there to learn from."""

    @staticmethod
    def joined(parts: Sequence["Examples"]) -> "Examples":
        return Examples(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))

    def where(self, keep: NDArray[np.bool_]) -> "Examples":
        return Examples(*(array[keep] for array in vars(self).values()))

    def of(self, patients: Sequence[str]) -> "Examples":
        return self.where(np.isin(self.patients, patients))


@dataclass(frozen=True)
class Recipe:
    features: Sequence[str]
    rising: str
    falling: str = ""
    """Patterns of feature names. With few patients, trees learn who a patient is unless they
    are told which way each feature cuts."""
    unused: str = ""
    """Candidates that are left out, having shown no steady gain on unseen patients."""
    offset: float = 0.0
    """Added to the log-odds. It sets where the judge works against its rule's fixed thresholds."""
    depth: int = 3
    feature_share: float = 0.5
    learning_rate: float = 0.08
    is_a_chance: bool = False
    """Its answer is shown as a probability, so it is calibrated."""


_COMPONENTS = 4
_SPECTRAL = tuple(f"{kind}_{index}" for kind in ("pca", "ica") for index in range(_COMPONENTS))
_MOST_PER_PATIENT = {False: 1500, True: 300}
"""A patient counts for at most this many examples without and with the condition."""

RECIPES = {
    "v_beat": Recipe(
        classes.FEATURES,
        rising="network_v|own_v|last_network_v|.*earliness.*|size_ratio|width_ratio",
        falling="dominant_.*|own_share|last_match",
        unused="width|own_q|rr_s",
    ),
    "s_beat": Recipe(
        supraventricular.FEATURES,
        rising="network_s|earl.*|run_onset|dominant_match|quality|confidence",
        falling="sinus_p.*|spread",
        unused="own_.*|width.*|size_ratio|dominant_(best_match|v)|.*network_v|last_match|rr_s",
        offset=0.5,  # A missed S beat goes into HRV, and a false one costs only its interval.
    ),
    "ventricular": Recipe(
        (*ventricular.FEATURES, *_SPECTRAL),
        rising="network.*|fibrillation.*|quality|size_mv|wave_hz|beats_.*v|beats_confidence|repetition|size_to_qrs",
        falling="beats_match|beats_span_s",
        unused="[pi]ca_.*|beats_age_s|period_s",
    ),
    "fibrillation": Recipe(
        (*ventricular.FEATURES, *_SPECTRAL),
        rising="network.*|fibrillation.*|size_mv|wave_hz",
        falling="period_s",
        unused="[pi]ca_.*|beats_.*|quality|repetition|size_to_qrs",
    ),
    "af_early": Recipe(
        atrial.EARLY_FEATURES,
        rising="intervals|irregularity.*|short_entropy",
        # These lag behind an onset. They suit the mass of beats, and make the alarm late.
        unused="intervals_mean|irregularity.*|short_entropy|mean_rr_s",
    ),
    "af_early_ecg": Recipe(
        (*atrial.EARLY_FEATURES, *atrial.ECG_FEATURES),
        rising="intervals.*|irregularity.*|short_entropy|waveform.*|quality",
        falling="p_.*|ventricular",
        unused="mean_rr_s",
    ),
    "af_confirm": Recipe(
        atrial.CONFIRM_FEATURES,
        rising="early.*|intervals.*|sampen.*|kernen.*|unpatterned",
        offset=-0.5,
    ),
    "af_outlook": Recipe(
        outlook.FEATURES,
        rising="(premature|pair|run|suspect|jump|ripple|burden|sampen|kernen).*",
        falling="since_(run|suspect)_s|renyi.*",
        unused="rr_.*",
        depth=2,  # There are only a few hundred onsets to learn from.
        feature_share=0.2,
        learning_rate=0.05,
        is_a_chance=True,
    ),
}


def patient_weights(examples: Examples) -> F64:
    """Weights that keep a few long or busy records from speaking for everyone."""
    weights = np.ones(len(examples.truth))
    for truth, most in _MOST_PER_PATIENT.items():
        rows = examples.truth == truth
        _, patient, counts = np.unique(
            examples.patients[rows], return_inverse=True, return_counts=True
        )
        weights[rows] = np.minimum(most / counts, 1)[patient]
        weights[rows] /= weights[rows].mean()
    return weights


def _spectral_projection(spectra: F64) -> F64:
    """The leading principal components of the spectra, then the independent ones."""
    spectra = spectra[:: 1 + len(spectra) // 5000]  # More only makes ICA slow.
    pca = PCA(_COMPONENTS, random_state=0).fit(spectra)
    ica = FastICA(_COMPONENTS, random_state=0, max_iter=2000, tol=1e-3).fit(spectra)
    return np.ascontiguousarray(np.vstack([pca.components_, ica.components_]).T, np.float64)


def fit_judge(name: str, examples: Examples, *, toggle: str = "") -> Arrays:
    """Fit one judge; features that match `toggle` are used if the recipe has them unused,
    and the reverse."""
    recipe, features, extra = RECIPES[name], examples.features.astype(np.float64), {}
    if _SPECTRAL[0] in recipe.features:
        extra["projection"] = _spectral_projection(features[:, -spectrum.BINS :])
        features = project(features, extra["projection"])

    def matching(pattern: str) -> NDArray[np.bool_]:
        return np.array([bool(re.fullmatch(pattern, feature)) for feature in recipe.features])

    features[:, matching(recipe.unused) ^ matching(toggle)] = 0
    model = HistGradientBoostingClassifier(
        max_iter=100,
        max_depth=recipe.depth,
        learning_rate=recipe.learning_rate,
        min_samples_leaf=100,
        l2_regularization=20.0,
        max_features=recipe.feature_share,
        monotonic_cst=matching(recipe.rising).astype(int) - matching(recipe.falling),
        early_stopping=False,
        random_state=0,
    )
    model.fit(features, examples.truth, patient_weights(examples))
    return export_trees(model, recipe.offset) | extra


def export_trees(
    model: HistGradientBoostingClassifier, offset: float = 0.0
) -> dict[str, NDArray[Any]]:
    """The arrays of `monitor.models.trees.Trees`. scikit-learn has no public way to them."""
    tables = [predictors[0].nodes for predictors in model._predictors]
    sizes = [len(table) for table in tables]
    roots = np.cumsum([0, *sizes[:-1]])
    table, root = np.concatenate(tables), np.repeat(roots, sizes)
    leaf = table["is_leaf"].astype(bool)
    left, right = table["left"] + root, table["right"] + root
    feature = np.where(leaf, -1, table["feature_idx"])
    nodes = np.column_stack(
        [feature, left, right, np.where(table["missing_go_to_left"], left, right)]
    )
    values = np.where(leaf, table["value"], table["num_threshold"])
    values[: sizes[0]] += leaf[: sizes[0]] * (float(model._baseline_prediction.ravel()[0]) + offset)
    return {"roots": roots.astype(np.int64), "nodes": nodes.astype(np.int64), "values": values}
