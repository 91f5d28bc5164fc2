"""Checks QT and ST on changes that are made in real patients' beats.

    python benchmarks/waves.py DATA [--models DIR] [CHECK...]

DATA holds ludb, qtdb, mitdb, svdb and nstdb. DIR is a model folder or a folder of folds, as for
`ecgmon validate`. The checks are by_lead, long_qt, st_level, st_alarm, qt_alarm, turn and
as_they_are; all by default. `cost` times the analysis with the waves and without.
"""

import argparse
import time
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import cast

import numpy as np

from ecgmon.stress.donors import DATABASES, Donor, find_donor
from ecgmon.stress.waves import Wave, regular_times, resampled
from ecgmon.validation.annotations import read_ludb_lead
from ecgmon.validation.folds import ModelPicker
from ecgmon.validation.records import Record, find_records
from monitor import Alarm, Analyzer, Features, Settings
from monitor.analysis.waves import WaveWatch
from monitor.arrays import F64
from monitor.events import unmeasured_waves

Verdicts = Iterator[tuple[str, str, bool, str]]
"""A row of the result, the patient, whether the monitor was right, and what it said."""

NEAR_MS, NEAR_MV, NEAR_SHARE = 30, 0.02, 0.1
CALM_S = 180
"""Before a change begins."""
KINDS = "st_change", "long_qt"
TIMED = "mitdb/100", "mitdb/203", "mitdb/208", "vfdb/419"
CHECKS = "by_lead", "long_qt", "st_level", "st_alarm", "qt_alarm", "turn", "as_they_are"


def ramp(x: F64, start: float, stop: float) -> F64:
    return np.asarray(0.5 - 0.5 * np.cos(np.pi * np.clip((x - start) / (stop - start), 0, 1)))


def looped(donor: Donor, seconds: float) -> tuple[F64, F64]:
    """The donor's own run of beats over and over, cut before a P wave; and the beats' times."""
    first, stop = ((donor.beats_s[[1, -2]] - 0.3) * donor.fs).round().astype(int)
    piece = donor.samples[first:stop]
    piece = piece - np.linspace(piece[0], donor.samples[stop], len(piece))
    turns = np.arange(int(seconds * donor.fs / len(piece)) + 1)
    beats_s = (donor.beats_s[1:-2] + (turns[:, None] * len(piece) - first) / donor.fs).ravel()
    return np.tile(piece, (len(turns), 1))[: round(seconds * donor.fs)], beats_s[beats_s < seconds]


def st_plateaus(donor: Donor, count: int, beats_s: F64) -> F64:
    """For each sample: 1 from the J point to the T wave's rise, and 0 outside the ST-T."""
    times_s = np.arange(count) / donor.fs
    since_s = times_s - np.r_[-np.inf, beats_s][np.searchsorted(beats_s, times_s)]
    j_s = donor.qrs_s[1]
    return (ramp(since_s, j_s - 0.03, j_s) - ramp(since_s, j_s + 0.14, j_s + 0.3))[:, None]


def marked_beat(record: Record) -> tuple[Wave, F64] | None:
    """A patient's median beat, and the times of its QRS onset, J point and T wave's end."""
    reference = record.read_reference()
    marks_s = np.array(reference.marked_beats or [], np.float64).reshape(-1, 5)
    marks_s = marks_s[np.isfinite(marks_s).all(axis=1)]
    if len(marks_s) < 4 or "PACE" in reference.codes:
        return None
    p_s, *edges_s = np.median(marks_s[:, 1:] - marks_s[:, :1], axis=0)
    rows = np.arange(round((p_s - 0.02) * record.fs), round((edges_s[-1] + 0.05) * record.fs))
    signal, peaks = record.read_signal(), (marks_s[:, 0] * record.fs).round().astype(int)
    beats = signal[np.clip(peaks[:, None] + rows, 0, len(signal) - 1)]
    usual, times_s = np.median(beats - beats.mean(axis=1, keepdims=True), axis=0), rows / record.fs
    return Wave.cut(times_s, usual, times_s[0], times_s[-1]), np.array(edges_s)


def marked_ms(record: Record, lead: str) -> list[F64]:
    """PR, QRS and QT of each beat that is marked on one lead of ludb."""
    beats = read_ludb_lead(record.path, lead)
    return [1000 * np.array([q - p, j - q, t - q]) for _, p, q, j, t in beats]


def median_ms(beats_ms: list[F64]) -> F64:
    known = np.ma.masked_invalid(np.reshape(beats_ms, (-1, 3)))
    return (
        np.asarray(np.ma.median(known, axis=0).filled(np.nan)) if beats_ms else np.full(3, np.nan)
    )


def with_qt(wave: Wave, edges_s: F64, qt_s: float) -> Wave:
    onset_s, j_s, t_end_s = edges_s
    more_s = np.interp(wave.times_s, [j_s, t_end_s], [0, onset_s + qt_s - t_end_s])
    return Wave(wave.times_s + more_s, wave.mv)


class NoWaves:
    figures = unmeasured_waves()

    def on_beat(self, beat: object, rr_s: object, p_presence: object) -> None: ...

    def on_second(self, now_s: object, *, is_beating: object) -> None: ...


def cpu_s(analyzer: Analyzer, blocks: list[F64]) -> float:
    began = time.process_time()
    for block in blocks:
        analyzer.push(block)
    return time.process_time() - began


class Checks:
    def __init__(self, data: Path, models: Path | None) -> None:
        self._records, self._picker = find_records(data), ModelPicker(models)
        self._donors: dict[str, Donor] = {}

    def _play(self, record: Record, samples: F64) -> tuple[list[Features], list[Alarm]]:
        settings = Settings(models=self._picker.pick(record.patient).folder)
        events = Analyzer(record.fs, samples.shape[1], settings).push(samples)
        alarms = [each for each in events if isinstance(each, Alarm) and each.state == "raised"]
        return [each for each in events if isinstance(each, Features)], alarms

    def _last_ms(self, record: Record, samples: F64) -> F64:
        """PR, QRS and QT at the end; NaN where there is none."""
        waves = self._play(record, samples)[0][-1].waves
        return np.array([waves["pr_ms"], waves["qrs_ms"], waves["qt_ms"]], np.float64)

    def _each_donor(self) -> Iterator[tuple[Donor, np.random.Generator]]:
        for record in self._records if not self._donors else ():
            if record.database in DATABASES and record.patient not in self._donors:
                donor = find_donor(record, record.read_reference(), record.read_signal())
                self._donors |= {record.patient: donor} if donor else {}
        for patient, donor in self._donors.items():
            yield donor, np.random.default_rng(zlib.crc32(patient.encode()))

    def _each_marked(self) -> Iterator[tuple[Record, Wave, F64, np.random.Generator]]:
        for record in self._records:
            if record.database in ("ludb", "qtdb") and (found := marked_beat(record)):
                yield record, *found, np.random.default_rng(zlib.crc32(record.patient.encode()))

    def long_qt(self) -> Verdicts:
        """The ST-T of a marked beat is stretched to a QT of 500 to 600 ms, at 50 to 70 bpm."""
        for record, wave, edges_s, rng in self._each_marked():
            qt_ms, noise = rng.uniform(500, 600), rng.normal(0, 0.01, (round(31 * record.fs), 2))
            beats_s = regular_times(0, 31, rng.uniform(50, 70), rng)
            read_ms = []
            for beat in wave, with_qt(wave, edges_s, qt_ms / 1000):
                beat.add_to(samples := noise.copy(), record.fs, beats_s)
                read_ms.append(self._last_ms(record, samples)[2])
            errors_ms = np.abs(np.array(read_ms) - [1000 * (edges_s[-1] - edges_s[0]), qt_ms])
            row = f"a stretched QT reads within {NEAR_MS} ms"
            verdict = record.name, errors_ms[1] <= NEAR_MS, f"{qt_ms:.0f} read as {read_ms[1]}"
            yield row, *verdict
            if errors_ms[0] <= NEAR_MS:
                yield f"{row}, if it did before", *verdict

    def by_lead(self) -> Verdicts:
        """ludb's two leads were marked apart, and their marks often disagree."""
        errors_ms: dict[str, list[F64]] = defaultdict(list)
        for record in self._records:
            if record.database == "ludb":
                first, second = (marked_ms(record, lead) for lead in ("ii", "v1"))
                twice = np.tile(record.read_signal(), (2, 1))
                for row, read_ms, true_ms in (
                    ("lead II against its marks", self._last_ms(record, twice[:, :1]), first),
                    ("both against all marks", self._last_ms(record, twice), first + second),
                    ("V1's marks against II's", median_ms(second), first),
                ):
                    errors_ms[row].append(read_ms - median_ms(true_ms))
        for row, errors in errors_ms.items():
            print(f"{row}: SD of PR, QRS and QT {np.nanstd(errors, axis=0, ddof=1).round(1)} ms")
        yield from ()

    def st_level(self) -> Verdicts:
        """A shift of ±0.1 to 0.5 mV and nstdb's wander, against the same minute with neither."""
        noise = next(
            each for each in self._records if (each.database, each.name) == ("nstdb", "bw")
        )
        wander = noise.read_signal()
        for donor, rng in self._each_donor():
            samples, beats_s = looped(donor, 61)
            shifts_mv = rng.uniform(0.1, 0.5, 2) * rng.choice([-1, 1], 2)
            first = rng.integers(len(wander) - round(62 * noise.fs))
            drift = resampled(wander[first : first + round(62 * noise.fs)], noise.fs, donor.fs)
            shifted = samples + shifts_mv * st_plateaus(donor, len(samples), beats_s)
            own, read = (
                self._play(donor.record, each)[0][-1].waves["st_mv"]
                for each in (samples, shifted + drift[: len(samples)])
            )
            for lead, shift_mv in enumerate(shifts_mv):
                if own[lead] is not None:
                    moved_mv = np.nan if read[lead] is None else read[lead] - own[lead]
                    is_near = abs(moved_mv - shift_mv) <= max(NEAR_MV, NEAR_SHARE * abs(shift_mv))
                    row, said = "an ST shift under wander reads near", f"{moved_mv:+.3f}"
                    yield row, donor.record.name, is_near, f"{shift_mv:+.3f} read as {said}"

    def st_alarm(self) -> Verdicts:
        """ST moves by 0.3 mV over a minute, in one lead or both."""
        for donor, rng in self._each_donor():
            samples, beats_s = looped(donor, CALM_S + 180)
            growth = np.clip(np.arange(len(samples)) / donor.fs - CALM_S, 0, 60)[:, None] / 60
            shifts_mv = 0.3 * rng.choice([-1, 1], 2) * [1, rng.integers(2)]
            samples = samples + shifts_mv * growth * st_plateaus(donor, len(samples), beats_s)
            yield self._alarmed("st_change", donor.record, samples, "ST grows by 0.3 mV")

    def qt_alarm(self) -> Verdicts:
        """QT grows by 100 ms over two minutes, in a patient whose QTc is under 480 ms."""
        for record, wave, edges_s, rng in self._each_marked():
            bpm, qt_s = rng.uniform(55, 70), edges_s[-1] - edges_s[0]
            if qt_s * np.cbrt(bpm / 60) < 0.48:
                samples = rng.normal(0, 0.01, (round((CALM_S + 480) * record.fs), 2))
                beats_s = regular_times(0, CALM_S + 480, bpm, rng)
                steps = (10 * np.clip((beats_s - CALM_S) / 120, 0, 1)).round()
                for step in range(11):
                    longer = with_qt(wave, edges_s, qt_s + step / 100)
                    longer.add_to(samples, record.fs, beats_s[steps == step])
                yield self._alarmed("long_qt", record, samples, "QT grows by 100 ms")

    def turn(self) -> Verdicts:
        """A patient with a standing ST shift of 0.3 mV gets other leads, or another gain."""
        for donor, rng in self._each_donor():
            samples, beats_s = looped(donor, CALM_S + 180)
            samples = samples + 0.3 * st_plateaus(donor, len(samples), beats_s) * [1, -1]
            angle = rng.uniform(0.6, 1.5) * rng.choice([-1, 1])
            turned = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
            later = np.arange(len(samples))[:, None] > CALM_S * donor.fs
            for name, mixing in ("the axis turns", turned), ("the gain doubles", 2 * np.eye(2)):
                _, alarms = self._play(donor.record, np.where(later, samples @ mixing, samples))
                false = [each.reason for each in alarms if each.kind == "st_change"]
                yield f"no st_change when {name}", donor.record.name, not false, ", ".join(false)

    def as_they_are(self) -> Verdicts:
        """Whole records of half an hour. Some hold real changes of ST, which nobody has marked."""
        count = hours = 0.0
        for record in self._records:
            if record.database in ("mitdb", "svdb"):
                samples = record.read_signal()
                _, alarms = self._play(record, samples)
                said = [f"{a.reason} at {a.t:.0f} s" for a in alarms if a.kind in KINDS]
                count, hours = count + len(said), hours + len(samples) / record.fs / 3600
                yield "no alarm on a record as it is", record.name, not said, "; ".join(said)
        print(f"{count:.0f} alarms in {hours:.1f} hours, or {count / hours:.2f} an hour")

    def cost(self) -> Verdicts:
        """Five minutes in blocks of 0.25 s. The two take turns, as the machine's speed wanders."""
        for record in self._records:
            if f"{record.database}/{record.name}" in TIMED:
                blocks = np.array_split(record.read_signal()[: round(300 * record.fs)], 1200)
                pair = Analyzer(record.fs), Analyzer(record.fs)
                pair[1]._analysis.waves = cast(WaveWatch, NoWaves())
                rounds = np.array([[cpu_s(each, blocks) for each in pair] for _ in range(21)])
                more = np.median(rounds[:, 0] / rounds[:, 1]) - 1
                print(f"{record.name}: the waves add {100 * more:.1f} %")
        yield from ()

    def _alarmed(
        self, kind: str, record: Record, samples: F64, change: str
    ) -> tuple[str, str, bool, str]:
        features, alarms = self._play(record, samples)
        is_raised = any(each.kind == kind and each.t > CALM_S for each in alarms)
        return f"{kind} when {change}", record.name, is_raised, str(features[-1].waves)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("checks", nargs="*", metavar="CHECK")
    parser.add_argument("--models", type=Path)
    arguments = parser.parse_intermixed_args()
    checks = Checks(arguments.data, arguments.models)
    for name in arguments.checks or CHECKS:
        check: Callable[[], Verdicts] = getattr(checks, name)
        rows: dict[str, list[bool]] = {}
        for row, patient, is_right, said in check():
            rows.setdefault(row, []).append(is_right)
            if not is_right:
                print(f"    {patient}: {said}")
        for row, rights in rows.items():
            print(
                f"{row}: {sum(rights)} of {len(rights)}, {100 * np.mean(rights):.1f} %", flush=True
            )


if __name__ == "__main__":
    main()
