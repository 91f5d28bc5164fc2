"""Nothing of one patient shows under another's stay, whatever happens on the ward.

ECGMON_STAYS_SECONDS goes on for that long, with one seed after another from ECGMON_STAYS_SEED.
"""

import json
import os
import sys
import time
from collections import defaultdict
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
import wfdb
from hypothesis import Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test

from ecgmon.config import Config
from ecgmon.ecg_export.outputs import export_ecg
from ecgmon.ecg_export.selection import choose_span
from sinks.commands import CommandError
from sinks.journal.reader import read_rows, read_strip
from sinks.recording import schema
from sinks.recording.reader import read_stays

from .patients import Device, Patient, owners
from .rig import TICK_S, Rig

BEDS = st.sampled_from("aaab")
SECONDS = st.sampled_from([7, 3, 12, 1, 0.2])
RHYTHMS = st.sampled_from(["vf", "sinus"])
NEXT = RHYTHMS | st.none()
ROOMS_S = st.sampled_from([1000, 20, 4])
PACES = st.sampled_from([10, 1000, 2])
OUTAGES = st.tuples(ROOMS_S, SECONDS, PACES) | st.none()
MENDED_S = 2
"""By then everything that waited for the disk has been written."""


class Ward(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.stack = ExitStack()
        folder = Path(self.stack.enter_context(TemporaryDirectory()))
        patch = self.stack.enter_context(pytest.MonkeyPatch.context())
        self.rig = Rig(folder, patch, self.hear)
        self.stack.callback(self.rig.close)
        self.devices = {bed: Device(bed) for bed in "ab"}
        self.stays = dict.fromkeys("ab", 1)
        self.stays_heard = dict(self.stays)
        self.patients = {}  # By bed and stay, as are the next three.
        self.traced, self.stored_limits, self.rates = set(), set(), defaultdict(list)
        self.stay_of_alarm = {}
        self.admitted, self.stored_admissions, self.edited = set(), set(), set()
        self.delivered = []  # Each alarm event, which a sink may send much later.
        self.out_of_step = set()
        """Beds that have been behind since the daemon started, by how much it cannot know."""
        self.rig.start()

    @initialize(counts=st.booleans(), rhythm=RHYTHMS)
    def first_patient(self, counts, rhythm):
        for device in self.devices.values():
            device.counts = counts
        self.admit("a", rhythm, 7)
        self.name("a")

    @rule(seconds=SECONDS)
    def wait(self, seconds):
        for _ in range(round(seconds / TICK_S)):
            self.rig.tick([block for device in self.devices.values() for block in device.tick()])
            self.out_of_step -= {bed for bed, d in self.devices.items() if self.is_live(d)}
        for tile in filter(None, map(self.rig.tile, self.devices)):
            self.check_tile(tile)

    @rule(bed=BEDS, rhythm=RHYTHMS, seconds=SECONDS)
    def admit(self, bed, rhythm, seconds):
        """A patient who is there already takes the rhythm."""
        key = bed, self.stays[bed]
        patient = self.patients.setdefault(key, Patient(len(self.patients)))
        patient.rhythm = rhythm
        patient.has_fibrillated |= rhythm == "vf"
        self.devices[bed].patient = patient
        self.wait(seconds)

    @rule(bed=BEDS)
    def set_limits(self, bed):
        key = bed, self.stays[bed]
        if key in self.patients and self.is_watched(bed):
            self.rig.ask("set_limits", bed=bed, tachy_bpm=self.patients[key].tachy_bpm)
            self.edited.add(key)
            if self.rig.disk == "sound":
                self.stored_limits.add(key)

    @rule(bed=BEDS)
    def name(self, bed):
        """The `admit` command, which may come before the patient does."""
        key = bed, self.stays[bed]
        if self.is_watched(bed):
            patient = self.patients.setdefault(key, Patient(len(self.patients)))
            self.admitted.add(key)
            self.stored_limits.discard(key)  # A new profile resets them.
            self.rig.ask("admit", bed=bed, **patient.admission)
            if self.rig.disk == "sound":
                self.stored_admissions.add(key)

    @rule(bed=BEDS, verdict=st.sampled_from(["true", "false"]))
    def mark(self, bed, verdict):
        """The bed's first alarm, which is often an earlier patient's."""
        for alarm_id in [id_ for id_, key in self.stay_of_alarm.items() if key[0] == bed][:1]:
            with suppress(CommandError):
                self.rig.ask("mark", id=alarm_id, verdict=verdict)

    @rule(bed=BEDS, on=st.booleans())
    def standby(self, bed, on):
        if self.is_watched(bed):
            self.rig.ask("standby", bed=bed, on=on)

    @rule(bed=BEDS, lingers=st.booleans(), flat=st.booleans(), then=NEXT, outage=OUTAGES)
    def discharge(self, bed, lingers, flat, then, outage=None):
        device = self.devices[bed]
        if not self.is_watched(bed) or bed in self.out_of_step:
            return
        with self.during(outage, bed):
            self.close_stay("discharge", bed)
            if lingers and self.is_live(device) and device.patient.rhythm == "sinus":
                self.wait(1.6)
            device.patient, device.sends_flat = None, flat
            self.wait(9 if flat else 3)
            if then:
                self.admit(bed, then, 7)
            if then == "vf":
                self.name(bed)

    @rule(bed=BEDS, then=NEXT, outage=OUTAGES)
    def remove(self, bed, then, outage=None):
        device = self.devices[bed]
        if not self.is_watched(bed) or bed in self.out_of_step:
            return
        with self.during(outage, bed):
            if device.held:
                device.pace = 0
            else:
                device.patient, device.sends_flat = None, False
            self.wait(6)
            self.close_stay("remove_bed", bed)
            device.patient = None
            if then:
                self.admit(bed, then, 7)

    @rule(bed=BEDS, room_s=ROOMS_S, seconds=SECONDS)
    def lose_link(self, bed, room_s, seconds):
        self.devices[bed].pace, self.devices[bed].room_s = 0, room_s
        self.wait(seconds)

    @rule(bed=BEDS, pace=PACES, seconds=SECONDS)
    def regain_link(self, bed, pace, seconds):
        self.devices[bed].pace = pace
        self.wait(seconds)

    @rule()
    def fill_disk(self):
        self.mend_disk()
        self.rig.disk = "full"

    @rule()
    def mend_disk(self):
        if self.rig.disk != "sound":
            self.rig.disk = "sound"
            stored = self.stored_limits, self.stored_admissions
            self.stored_limits, self.stored_admissions = set(), set()  # They are not back at once.
            self.wait(MENDED_S)
            self.stored_limits, self.stored_admissions = stored

    @rule(
        killed=st.booleans(),
        disk=st.sampled_from(["sound", "full", "no journal", "dead"]),
        seconds=SECONDS,
    )
    def restart(self, killed, disk, seconds):
        if self.rig.disk == "dead":  # No trace of a discharge could be left on it.
            self.mend_disk()
        self.rig.stop(killed=killed)
        self.rig.disk, self.stays_heard = disk, dict(self.stays)
        self.out_of_step = {bed for bed, device in self.devices.items() if device.held}
        self.rig.start()
        if disk == "dead" and self.out_of_step:  # Until then it cannot know whose backlog is due.
            self.mend_before_any_sample()
        self.wait(seconds)

    def mend_before_any_sample(self):
        paces = {device: device.pace for device in self.devices.values()}
        for device in paces:
            device.pace = 0
        self.mend_disk()
        for device, pace in paces.items():
            device.pace = 2 * pace
            if device.held:
                self.out_of_step.add(device.bed)

    @contextmanager
    def during(self, outage, bed):
        if outage:
            room_s, before_s, pace = outage
            self.lose_link(bed, room_s, before_s)
        yield
        if outage:
            self.regain_link(bed, pace, 3)

    def close_stay(self, command, bed):
        self.rig.ask(command, bed=bed)
        self.stays[bed] += 1

    def is_watched(self, bed):
        return bed in self.rig.daemon.pipeline.beds

    @staticmethod
    def is_live(device):
        return bool(device.patient and device.pace and not device.held)

    def check_samples(self, key, samples, leads):
        patient = self.patients.get(key)
        assert owners(samples) <= {patient and patient.number}, key
        assert {name for name in leads if " of " in name} <= set(patient.leads if patient else ())

    def check_limit(self, key, tachy_bpm):
        own = self.patients[key].tachy_bpm if key in self.patients else None
        profile = self.patients[key].admission["profile"] if key in self.admitted else None
        usual = (Config().settings_for(None, each).tachy_bpm for each in (None, profile))
        assert tachy_bpm in (*usual, own), key

    def check_admission(self, key, shown):
        if shown:
            assert key in self.admitted, key
            assert self.patients[key].admission.items() <= shown.items(), key

    def check_alarm(self, key, alarm):
        assert self.stay_of_alarm.setdefault(alarm["id"], key) == key, alarm
        if alarm["kind"] == "vf":
            assert self.patients[key].has_fibrillated, alarm

    def check_tile(self, tile):
        key = tile["bed"], self.stays[tile["bed"]]
        if not self.rig.daemon._recall.marks.held:
            assert tile["stay"] == key[1]
        for alarm in tile["alarms"]:
            self.check_alarm(key, alarm)
        self.check_admission(key, tile["admission"])
        if tile["admission"] and key not in self.edited:
            usual = Config().settings_for(None, tile["admission"]["profile"])
            assert tile["settings"]["tachy_bpm"] == usual.tachy_bpm
        if key in self.stored_admissions and self.rig.disk in ("sound", "full"):
            assert tile["admission"]
        if tile["settings"]:
            self.check_limit(key, tile["settings"]["tachy_bpm"])
            if key in self.stored_limits and self.rig.disk in ("sound", "full"):
                assert tile["settings"]["tachy_bpm"] == self.patients[key].tachy_bpm

    def check_event(self, key, event):
        if event["type"] == "alarm":
            self.check_alarm(key, event)
        elif event["type"] == "limits":
            self.check_limit(key, event["tachy_bpm"])

    def hear(self, sent):
        message = sent.fields
        assert "of patient" not in str({k: v for k, v in message.items() if k != "samples"})
        if (bed := message.get("bed")) not in self.devices:
            return
        key = bed, self.stays_heard[bed]
        self.check_event(key, message)
        self.check_patient(key, sent)
        if message["type"] == "alarm":
            self.delivered.append((key, sent))
        elif message["type"] == "discharge":
            self.stays_heard[bed] += 1
        elif message["type"] == "waveform":
            self.check_samples(key, message["samples"], message["leads"])
            self.traced.add(key)
        elif message["type"] == "vitals" and message["hr"] is not None:
            self.rates[key].append(message["hr"])

    def check_patient(self, key, message):
        """As a sink that may identify the patient would send it."""
        fields = self.rig.daemon.hub.admissions.identified(message).fields
        self.check_admission(key, fields.get("admission"))

    def check_answers(self, bed, stay):
        alarms = self.rig.ask("get_history", bed=bed, stay=stay)["alarms"]
        for alarm in alarms:
            self.check_alarm((bed, stay), alarm)
        for alarm in alarms[:1]:
            with suppress(CommandError):
                strip = self.rig.ask("get_strip", bed=bed, id=alarm["id"])
                self.check_admission((bed, stay), strip["admission"])
        self.rig.clock.now += 0.1  # Questions about the ECG are rationed.
        with suppress(CommandError):
            ecg = self.rig.ask("get_ecg", bed=bed, stay=stay, position=0)
            self.check_samples((bed, stay), ecg["samples"], ecg["leads"])
            self.check_admission((bed, stay), ecg["admission"])

    def check_journal(self, bed):
        folder = self.rig.folder
        for row in read_rows(folder, "events", bed=bed):
            event = json.loads(row["json"])
            self.check_event((bed, row["stay"]), event)
            assert event.get("stay", row["stay"]) == row["stay"]
        for row in read_rows(folder, "alarms", bed=bed):
            self.check_alarm((bed, row["stay"]), row)
            if found := read_strip(folder, row["id"]):
                self.check_samples((bed, row["stay"]), found[1].samples, found[1].lead_names)
        for row in read_rows(folder, "stays", bed=bed):
            self.check_admission((bed, row["stay"]), row["profile"] and row)
        for row in read_rows(folder, "trends", bed=bed):
            assert {row["hr_min"], row["hr_max"]} <= {None, *self.rates[bed, row["stay"]]}

    def check_exports(self, bed):
        folder = self.rig.folder
        numbers = {stay.number for stay in read_stays(folder / schema.FILE, bed)}
        for number in numbers:
            export_ecg(choose_span(folder, bed, number, None, None), folder / "stay.hea")
            record = wfdb.rdrecord(str(folder / "stay"))
            for first in range(0, record.n_sig, 2):
                pair = slice(first, first + 2)
                self.check_samples((bed, number), record.p_signal[:, pair], record.sig_name[pair])
        assert self.stays[bed] in numbers or not self.devices[bed].patient

    def check_at_the_end(self):
        """Once all is mended, each patient is seen again, so that hiding everyone cannot pass."""
        self.mend_disk()
        for device in self.devices.values():
            device.pace = 1000
        self.traced.clear()
        present = {(bed, self.stays[bed]) for bed, d in self.devices.items() if d.patient}
        for _ in range(30):
            self.wait(1)
            if present <= self.traced:
                break
        assert present <= self.traced
        self.wait(1)
        for key, message in self.delivered:
            self.check_patient(key, message)
        for bed, current in self.stays.items():
            for stay in range(1, current + 1):
                self.check_answers(bed, stay)
        self.rig.stop()
        for bed in self.devices:
            self.check_journal(bed)
            self.check_exports(bed)

    def teardown(self):
        with self.stack:
            if not sys.exception():
                self.check_at_the_end()


def test_nothing_of_one_patient_shows_under_another(_compiled, capsys):
    until = time.monotonic() + float(os.environ.get("ECGMON_STAYS_SECONDS", 0))
    # Each step takes seconds of a ward's time, which makes shrinking too slow.
    rounds = settings(
        max_examples=8, stateful_step_count=15, phases=[Phase.generate], derandomize=False
    )
    for number in count(int(os.environ.get("ECGMON_STAYS_SEED", 1))):
        capsys.readouterr()
        print(f"ECGMON_STAYS_SEED={number}")
        run_state_machine_as_test(seed(number)(Ward), settings=rounds)
        if time.monotonic() > until:
            break


@pytest.fixture
def ward(_compiled):
    """Its first patient has a name, limits of their own, and a red alarm."""
    ward = Ward()
    with ward.stack:
        ward.first_patient(counts=True, rhythm="vf")
        ward.set_limits("a")
        yield ward


def kinds(ward):
    return [alarm["kind"] for alarm in ward.rig.tile("a")["alarms"]]


def discharge(ward, then="sinus"):
    ward.discharge("a", lingers=False, flat=False, then=then)


@pytest.mark.parametrize("restarted_on", [None, "sound", "dead"])
@pytest.mark.parametrize("road", ["discharge", "removal"])
def test_backlog_and_red_alarm_stay_behind(ward, road, restarted_on):
    ward.lose_link("a", 1000, 7)
    if road == "removal":
        ward.remove("a", None)
    else:
        discharge(ward, None)
    if restarted_on:
        ward.restart(True, restarted_on, 1)
    ward.admit("a", "sinus", 1)
    ward.regain_link("a", 10, 3)
    assert "vf" not in kinds(ward)
    ward.check_at_the_end()


@pytest.mark.parametrize("disk", ["full", "no journal", "dead"])
def test_start_on_a_bad_disk_forgets_nothing(ward, disk):
    ward.restart(False, "sound", 0.2)  # It puts the events' numbers ahead of the clock.
    discharge(ward, "vf")
    ward.set_limits("a")
    ward.admit("a", "sinus", 0.2)
    ward.restart(disk != "full", disk, 7)
    assert disk != "full" or "vf" in kinds(ward)
    ward.mend_disk()
    assert "vf" in kinds(ward)
    assert ward.rig.tile("a")["settings"]["tachy_bpm"] == ward.patients["a", 2].tachy_bpm
    ward.check_at_the_end()


@pytest.mark.parametrize("disk", ["no journal", "dead"])
def test_journal_that_is_read_late_gives_the_next_patient_nothing(ward, disk):
    discharge(ward, "vf")
    ward.set_limits("a")
    ward.restart(True, disk, 1)
    discharge(ward)
    ward.check_at_the_end()
    assert kinds(ward) == []


def test_discharge_on_a_full_disk_outlasts_a_kill(ward):
    ward.fill_disk()
    discharge(ward)
    ward.restart(True, "sound", 1)
    ward.admit("a", "vf", 7)
    ward.check_at_the_end()


@pytest.mark.parametrize("running", [False, True])
def test_lost_journal_gives_no_stay_a_second_patient(ward, running):
    discharge(ward)
    if not running:
        ward.rig.stop()
    for path in ward.rig.folder.glob("journal.sqlite3*"):
        path.unlink()
    if not running:
        ward.restart(False, "sound", 1)
    ward.admit("a", "vf", 7)
    ward.check_at_the_end()
