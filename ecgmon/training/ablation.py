"""What each kind of evidence adds: judges are refitted, and scored on unseen patients."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np
from sklearn.metrics import log_loss, roc_auc_score

from ecgmon.training.judge_fitting import Examples, fit_judge, patient_weights
from monitor.models.trees import Trees

_ENTROPY = "short_entropy|sampen.*|kernen.*"
_SPECTRUM = {"with the spectrum (PCA, ICA)": "[pi]ca_.*"}
TRIALS: dict[str, dict[str, str]] = {
    "v_beat": {
        "without templates": "own_(match|share|v|earliness)|dominant_.*|.*_ratio",
        "without the network": "network.*|.*_v",
    },
    "ventricular": _SPECTRUM
    | {
        "without beats": "beats_(?!age).*",
        "with the spectrum for the network": "network.*|fibrillation.*|[pi]ca_.*",
    },
    "fibrillation": _SPECTRUM,
    "af_early": {"with short-window entropy": _ENTROPY, "with irregularity": "irregularity.*"},
    "af_early_ecg": {"without P waves": "p_.*", "without the waveform network": "waveform.*"},
    "af_confirm": {
        "without SampEn and KernEn": _ENTROPY,
        "without Rényi": "renyi.*",
        "without patterns": "unpatterned",
    },
    "af_outlook": {
        "without premature beats": "(premature|pair|run|since_run)_.*",
        "without AF-like beats and episodes": "(suspect|burden|since_suspect|since_episode)_.*",
        "without variability": "(jump|ripple)_.*",
        "with the heart rate": "rr_.*",
        "without SampEn and KernEn": _ENTROPY,
        "without Rényi": "renyi.*",
        "without changes from the usual": "(?!rr_).*_change",
    },
}
"""For each judge, a change and the pattern of the features that it toggles."""


@dataclass(frozen=True)
class AblationResult:
    judge: str
    change: str
    auc: float
    log_loss: float


def _run(judge: str, change: str, examples: Examples, fold_of: Mapping[str, int]) -> AblationResult:
    folds = np.array([fold_of[patient] for patient in examples.patients])
    odds = np.empty(len(folds))
    for fold in np.unique(folds):
        pattern = TRIALS[judge].get(change, "")
        trees = Trees(**fit_judge(judge, examples.where(folds != fold), toggle=pattern))
        odds[folds == fold] = [trees(row) for row in examples.features[folds == fold].astype(float)]
    weights = patient_weights(examples)
    return AblationResult(
        judge,
        change,
        float(roc_auc_score(examples.truth, odds, sample_weight=weights)),
        float(log_loss(examples.truth, 1 / (1 + np.exp(-odds)), sample_weight=weights)),
    )


def ablate(
    examples: Mapping[str, Examples], fold_of: Mapping[str, int], pool: Executor
) -> list[AblationResult]:
    futures = [
        pool.submit(_run, judge, change, examples[judge], fold_of)
        for judge, trials in TRIALS.items()
        for change in ("as shipped", *trials)
    ]
    return [future.result() for future in futures]
