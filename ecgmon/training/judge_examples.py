"""Collects the judges' training examples by running the live code over labelled records.

Each judge is replaced by a recorder that keeps the features it is shown. The networks used are
those of the fold that never saw the patient, so the judges learn how far to trust a network on
a stranger.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping

import numpy as np
from numpy.random import Generator

from ecgmon.training import arrests, augmenting, composing, devices, sampling, strips
from ecgmon.training.cohort import OUTLOOK_DATABASES
from ecgmon.training.corpus import Labelled
from ecgmon.training.judge_fitting import RECIPES, Examples
from ecgmon.training.noise import NoiseBank
from ecgmon.training.sampling import StripSampler
from ecgmon.training.strips import Strip
from ecgmon.training.tachograms import Tachogram
from ecgmon.validation import outlook_rules
from monitor.alarms.life_cycle import AlarmLifeCycle
from monitor.alarms.rules.atrial import AtrialAlarm
from monitor.analysis.waveform import WaveformAnalysis
from monitor.arrays import F64, Bools
from monitor.beats.detection import LAG_S
from monitor.events import Beat
from monitor.features.outlook import AfOutlook
from monitor.features.series import FeatureSettings
from monitor.models.store import Arrays, Judge, Models
from monitor.rhythm import ventricular
from monitor.rhythm.atrial import AtrialEvidence
from monitor.settings import Settings
from monitor.signal.conditioning import DELAY, LIVE
from monitor.signal.framing import FRAME_S, HOP

Gathered = dict[str, list[Examples]]

_FIBRILLATION = ventricular.FEATURES.index("fibrillation")
_SPOILED_S = 90.0
_SPOILED_PER_HOUR = 14
_MADE_UP = 9
_SETTINGS = Settings(features=FeatureSettings(every_s=3600))
_KEPT_ASKING = 20
"""The stand-in confirms AF only once in this many calls, so each episode gives many examples."""


class _Recorder:
    """Stands in for every judge, answering with the network's own log-odds."""

    def __init__(self, networks: Mapping[str, Arrays], clock: Callable[[], float]) -> None:
        self.seen: dict[str, list[tuple[float, F64]]] = defaultdict(list)
        self._clock = clock
        self.models = Models(networks, {name: self._judge(name) for name in RECIPES}, frozenset())

    def _judge(self, name: str) -> Judge:
        def judge(features: F64) -> float:
            self.seen[name].append((self._clock(), features.astype(np.float32)))
            if name == "af_confirm" and len(self.seen[name]) % _KEPT_ASKING:
                return -np.inf
            if name == "af_outlook":
                return 0.0
            return float(features[_FIBRILLATION if name == "fibrillation" else 0])

        return judge

    def times_s(self, name: str) -> F64:
        return np.array([time_s for time_s, _ in self.seen[name]])

    def examples(
        self, name: str, truth: F64, patient: str, *, every: int = 1, scored: Bools | None = None
    ) -> list[Examples]:
        """Pair what a judge saw with the truth, leaving out what is unknown (NaN)."""
        known = np.flatnonzero(~np.isnan(truth))[::every]
        if not len(known):
            return []
        features = np.array([self.seen[name][index][1] for index in known])
        is_scored = np.full(len(known), True) if scored is None else scored[known]
        return [Examples(features, truth[known] == 1, np.full(len(known), patient), is_scored)]


def _classes_of(beats_s: F64, strip: Strip) -> F64:
    """The reference class of each detected beat: N for a false one, NaN where unknown."""
    if len(strip.beats_s) < 2 or np.all(strip.classes == strips.UNCLASSED):
        return np.full(len(beats_s), np.nan)
    nearest = np.searchsorted((strip.beats_s[1:] + strip.beats_s[:-1]) / 2, beats_s)
    matched = np.abs(strip.beats_s[nearest] - beats_s) < 0.15
    classes = np.where(matched, strip.classes[nearest], strips.N).astype(float)
    classes[(classes == strips.UNCLASSED) | (classes == strips.Q)] = np.nan
    return classes


def _ventricular_truth(strip: Strip, recorder: _Recorder, frames: np.ndarray) -> F64:
    truth: F64 = strips.settled(strip, strips.VENTRICULAR)[frames].astype(float)
    somewhere = np.flatnonzero(strip.marks[frames, strips.SOMEWHERE_VENTRICULAR] == 1)
    # Of a span known only to hold VT, the second that looks most like it is taken to be it.
    odds = [recorder.seen["ventricular"][index][1][0] for index in somewhere]
    truth[somewhere[np.argsort(odds)[-5:]]] = 1
    return truth


def _from_strip(
    strip: Strip, patient: str, networks: Mapping[str, Arrays], rng: Generator | None = None
) -> Gathered:
    """With `rng`, as some other device would have recorded it."""
    recorder = _Recorder(networks, lambda: analysis.now_s)
    analysis: WaveformAnalysis = WaveformAnalysis(strip.leads, _SETTINGS, recorder.models)
    rows = (strip.trace.shape[1] + DELAY) // HOP * HOP
    trace, spikes = (
        np.ascontiguousarray(np.pad(part[: strip.leads].T, ((DELAY, 0), (0, 0)))[:rows])
        for part in devices.record(strip.trace, rng)
    )
    events = analysis.push(trace, np.full(trace.shape, LIVE, np.uint8), spikes)
    beats_s = [event.t for event in events if isinstance(event, Beat)]

    def frames(name: str) -> np.ndarray:
        described_s = recorder.times_s(name) - LAG_S
        return np.clip(described_s / FRAME_S, 0, len(strip.marks) - 1).astype(int)

    def marks(name: str, column: int) -> F64:
        return np.asarray(strips.settled(strip, column)[frames(name)], np.float64)

    classes = _classes_of(np.array(beats_s), strip)
    unknown = np.where(np.isnan(classes), np.nan, 0.0)
    truths = {
        "v_beat": (classes == strips.V) + unknown,
        "s_beat": np.where(classes == strips.V, np.nan, (classes == strips.S) + unknown),
        "ventricular": _ventricular_truth(strip, recorder, frames("ventricular")),
        "fibrillation": marks("fibrillation", strips.FIBRILLATION),
        "af_early_ecg": marks("af_early_ecg", strips.ATRIAL),
    }
    return {name: recorder.examples(name, truth, patient) for name, truth in truths.items()}


def _spoiled(labelled: Labelled, bank: NoiseBank, rng: Generator) -> Iterator[Strip]:
    """Pieces of a long record with other axes, noise and gains, and sometimes a single lead."""
    latest_s = labelled.strip.duration_s - 1.2 * _SPOILED_S
    for _ in range(int(_SPOILED_PER_HOUR * latest_s / 3600)):
        start_s = rng.uniform(0, latest_s)
        if len(labelled.highlights_s) and rng.random() < labelled.highlight_share:
            start_s = np.clip(rng.choice(labelled.highlights_s) - 0.7 * _SPOILED_S, 0, latest_s)
        strip = labelled.strip.cut(start_s, round(_SPOILED_S / FRAME_S), rng.uniform(0.85, 1.2))
        augmenting.vary_heart(strip, rng)
        use, _ = augmenting.spoil(strip, bank, rng, gently=False)
        strip.leads = 2 if use[1].any() else 1
        yield strip


def _made_up(labelled: Labelled, bank: NoiseBank, rng: Generator) -> Iterator[Strip]:
    """Rhythms that the record lacks, made from this patient's waves and nobody else's."""
    sampler, made = StripSampler([labelled], bank, rng), []
    if labelled.database in ("mitdb", "svdb"):
        made += [sampler.hurried(labelled) for _ in range(_MADE_UP // 3)]
        for own in (sampler.complexes_of(labelled) for _ in range(_MADE_UP)):
            made += [composing.compose(own, 2 * sampling.FRAMES, rng)] if own else []
    if np.any(np.diff(labelled.episodes_s) > 3):
        made += filter(
            None, (sampler.with_bursts(labelled, is_own=True) for _ in range(3 * _MADE_UP))
        )
    if arrests.has_vf(labelled):
        made += [sampler.in_arrest(labelled, is_own=True) for _ in range(2 * _MADE_UP)]
    for strip in made:
        use, _ = augmenting.spoil(strip, bank, rng, gently=True)
        strip.leads = 2 if use[1].any() and rng.random() < 0.6 else 1
        yield strip


def merged(gathered: list[Gathered]) -> Gathered:
    return {name: [part for h in gathered for part in h.get(name, [])] for name in RECIPES}


def from_waveform(
    labelled: Labelled, networks: Mapping[str, Arrays], bank: NoiseBank, seed: int
) -> Gathered:
    rng = np.random.default_rng(seed)
    gathered = [_from_strip(labelled.strip, labelled.patient, networks)]
    for strip in _spoiled(labelled, bank, rng):
        gathered.append(_from_strip(strip, labelled.patient, networks, rng))
    # A made-up narrow tachycardia has its beats marked N, however suddenly it starts.
    for strip in _made_up(labelled, bank, rng):
        gathered.append(_from_strip(strip, labelled.patient, networks, rng) | {"s_beat": []})
    return merged(gathered)


def _outlook_examples(series: Tachogram, recorder: _Recorder) -> list[Examples]:
    """Every other moment is left out, and more in the 10 minutes after AF, which are not scored."""
    times_s = recorder.times_s("af_outlook")
    truth = outlook_rules.is_followed_by_af(series.episodes_s, times_s).astype(float)
    settled = outlook_rules.is_settled(series.episodes_s, times_s)
    truth[np.arange(len(truth)) % np.where(settled, 2, 4) > 0] = np.nan
    return recorder.examples("af_outlook", truth, series.patient, scored=settled)


def from_intervals(series: Tachogram, networks: Mapping[str, Arrays]) -> Gathered:
    alarms = AlarmLifeCycle()
    recorder = _Recorder(networks, lambda: alarms.now_s)
    evidence = AtrialEvidence(recorder.models)
    alarm = AtrialAlarm(alarms, evidence)
    foresees = series.database in OUTLOOK_DATABASES and len(series.episodes_s) > 0
    outlook = AfOutlook(recorder.models.judges["af_outlook"] if foresees else None)
    is_free = series.is_af == 0
    for t, rr_s, free in zip(
        *(a.tolist() for a in (series.times_s, series.rr_s, is_free)), strict=True
    ):
        alarms.now_s = t
        alarm.on_beat(t, rr_s, evidence.add(t, rr_s, None))
        outlook.add(t, rr_s, evidence.network_odds)
        if free:
            outlook.chance(t)

    def examples(name: str, every: int) -> list[Examples]:
        truth = series.is_af[np.searchsorted(series.times_s, recorder.times_s(name))]
        return recorder.examples(name, truth.astype(float), series.patient, every=every)

    return {
        # Neighbouring beats say much the same, so a day's record is thinned to about 3,000.
        "af_early": examples("af_early", max(1 + len(series.rr_s) // 3000, 3)),
        "af_confirm": examples("af_confirm", 1),
        "af_outlook": _outlook_examples(series, recorder),
    }
