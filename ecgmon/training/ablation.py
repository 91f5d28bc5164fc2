"""What each kind of evidence adds: a judge is refitted without it, and scored on unseen patients."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np
from sklearn.metrics import log_loss, roc_auc_score

from ecgmon.training.judges import Examples, fit_judge, patient_weights
from monitor.models.trees import Trees

_ENTROPY = "short_entropy|sampen.*|kernen.*"
TRIALS: dict[str, dict[str, str]] = {
    "v_beat": {"templates": "own_.*|dominant_.*|size_ratio|width.*", "network": "network.*|.*_v"},
    "ventricular": {
        "spectrum (PCA, ICA)": "[pi]ca_.*",
        "beats": "beats_.*",
        "network's rhythm output": "network.*|fibrillation",
    },
    "af_early": {"short-window entropy": _ENTROPY, "network": "intervals.*"},
    "af_early_ecg": {
        "P waves": "p_.*",
        "waveform network": "waveform.*",
        "both networks": "waveform.*|intervals.*",
    },
    "af_confirm": {"SampEn and KernEn profiles": _ENTROPY, "Rényi": "renyi.*"},
}
"""For each judge, what is left out, and the pattern of those features' names."""


@dataclass(frozen=True)
class Trial:
    judge: str
    without: str
    auc: float
    log_loss: float


def _run(judge: str, without: str, examples: Examples, fold_of: Mapping[str, int]) -> Trial:
    folds = np.array([fold_of[patient] for patient in examples.patients])
    odds = np.empty(len(folds))
    for fold in np.unique(folds):
        pattern = TRIALS[judge].get(without, "")
        trees = Trees(**fit_judge(judge, examples.where(folds != fold), without=pattern))
        odds[folds == fold] = [trees(row) for row in examples.features[folds == fold].astype(float)]
    weights = patient_weights(examples)
    return Trial(
        judge,
        without,
        float(roc_auc_score(examples.truth, odds, sample_weight=weights)),
        float(log_loss(examples.truth, 1 / (1 + np.exp(-odds)), sample_weight=weights)),
    )


def ablate(
    examples: Mapping[str, Examples], fold_of: Mapping[str, int], pool: Executor
) -> list[Trial]:
    futures = [
        pool.submit(_run, judge, without, examples[judge], fold_of)
        for judge, trials in TRIALS.items()
        for without in ("nothing", *trials)
    ]
    return [future.result() for future in futures]
