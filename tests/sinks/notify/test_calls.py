"""When pages go and what they say, on a clock of the test's own."""

import asyncio
import time
from types import SimpleNamespace

import pytest

from monitor.pipeline.hub import Hub
from monitor.pipeline.message import Message, utc
from sinks import alarm_steps
from sinks.notify import sink
from sinks.notify.sink import Pager
from sinks.notify.table import NotifyTable

STEP_S = 0.25


class Ward:
    def __init__(self, alarm, longest=2000, **table):
        self.now, self.pages, self.failure, self.longest = 0.0, [], None, longest
        self.hub = Hub(name="east")
        self.pager = Pager(NotifyTable(name="1", **table), self, self.hub)
        self._alarm, self._seq = alarm, 0

    async def send(self, title, body, priority):
        if not self.failure:
            self.pages.append(SimpleNamespace(at=self.now, title=title, body=body))
        return self.failure

    def tell(self, bed, fields):
        self._seq += 1
        message = Message({"time": utc(), **fields, "bed": bed, "seq": self._seq})
        self.hub.ward.apply(message, self.now)
        for each in (message, *self.hub.ward.changes()):
            self.pager.offer(each)
        return message.fields

    def raise_(self, bed="a", **fields):
        return self.tell(bed, self._alarm(**fields))

    def step(self, alarm, state, **fields):
        return self.tell(alarm["bed"], alarm | {"state": state} | fields)

    def wait(self, seconds):
        for _ in range(round(seconds / STEP_S)):
            self.now += STEP_S
            self.hub.ward.remind(self.now)
            for message in self.hub.ward.changes():
                self.pager.offer(message)
            if self.pager._calls.next_page_at() <= self.now:
                asyncio.run(self.pager._page())
        return [page.at for page in self.pages]


@pytest.fixture
def ward(alarm, monkeypatch):
    def ward(**table):
        made = Ward(alarm, **table)
        for module in (sink, alarm_steps):
            monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: made.now))
        return made

    return ward


YELLOW = {"kind": "no_data", "priority": "medium"}


@pytest.mark.parametrize(("kind", "title"), [("st_change", "ST CHANGE"), ("long_qt", "LONG QT")])
def test_st_and_qt_can_be_chosen_by_kind(ward, kind, title):
    ward = ward(alarms=[kind])
    ward.raise_(kind=kind, priority="medium")
    ward.wait(5)
    assert [f"{title} at a" in page.title for page in ward.pages] == [True]


def test_only_chosen_alarms_that_sound_are_paged(ward):
    ward = ward(alarms=["high", "brady"], beds=["a", "b"])
    ward.raise_(**YELLOW)
    ward.raise_(kind="brady", priority="medium", announce=False)
    ward.raise_("c")
    assert ward.wait(10) == []
    ward.raise_("b", kind="brady", priority="medium")
    assert ward.wait(100) == [13]
    assert ward.pages[0].title == "YELLOW HR LOW at b"


def test_alarm_is_paged_when_it_rises_to_a_chosen_priority(ward):
    ward = ward()
    alarm = ward.raise_(kind="vt", priority="medium")
    ward.wait(10)
    ward.step(alarm, "escalated", priority="high")
    assert ward.wait(10) == [11]


def test_storm_is_one_page_with_the_red_alarm_first(ward):
    ward = ward(alarms=["high", "medium"])
    for n in range(200):
        ward.raise_(f"bed-{n}", **YELLOW)
    ward.raise_("z")
    assert ward.wait(200) == [1]
    (page,) = ward.pages
    assert page.title == "RED V-FIB at z, and 200 more"
    assert page.body.startswith("RED V-FIB at z")
    assert len(page.title + page.body) <= 2000


def test_yellow_alarms_wait_for_the_quiet_time_and_a_red_one_does_not(ward):
    ward = ward(alarms=["high", "medium"])
    for n in range(70):
        ward.raise_(f"bed-{n}", **YELLOW)
        ward.wait(1)
    ward.raise_("y")
    ward.wait(2)
    ward.raise_("z")
    assert ward.wait(100) == [3, 63, 71, 76]


def test_red_alarms_that_do_not_fit_a_text_message_go_in_the_next(ward):
    ward = ward(longest=160)
    beds = [f"bed-{n}" for n in range(10)]
    for bed in beds:
        ward.raise_(bed)
    ward.wait(30)
    assert all(len(page.title + page.body) <= 158 for page in ward.pages)
    assert [bed for bed in beds if not any(bed in page.body for page in ward.pages)] == []


@pytest.mark.parametrize("answer", ["acknowledged", "discharge", "standby"])
def test_alarm_that_is_answered_in_time_is_not_paged(ward, answer):
    ward = ward(after_s=30)
    alarm = ward.raise_()
    ward.wait(29)
    if answer == "acknowledged":
        ward.step(alarm, answer)
    else:
        ward.tell("a", {"type": answer, "on": True, "alarms": [{"id": alarm["id"]}]})
    assert ward.wait(60) == []
    assert ward.pager.cursor == 2


def test_red_alarm_that_ends_unseen_is_paged_and_a_yellow_one_is_not(ward):
    ward = ward(after_s=30, alarms=["high", "medium"])
    ward.step(ward.raise_("a"), "ended", resolved=False, reason="the signal was lost")
    ward.step(ward.raise_("b", **YELLOW), "ended", resolved=True)
    assert ward.pager.cursor == 0
    assert ward.wait(200) == [31]
    assert ward.pages[0].title == "RED V-FIB at a, UNRESOLVED"
    assert "not acknowledged: why; the signal was lost" in ward.pages[0].body
    assert ward.pager.cursor == 4


def test_ended_vt_does_not_read_as_recovery_during_vf(ward):
    ward = ward(after_s=30)
    vt = ward.raise_(kind="vt")
    ward.wait(10)
    ward.step(vt, "ended", resolved=True)
    ward.raise_()
    ward.wait(40)
    titles = [page.title for page in ward.pages]
    assert titles == ["RED V-TACH at a, ended, now V-FIB", "RED V-FIB at a"]


def test_alarm_that_comes_and_goes_faster_than_it_can_be_latched_is_paged(ward):
    ward = ward(after_s=60)
    for _ in range(31):
        ward.step(ward.raise_(kind="vt"), "ended", resolved=True)
        ward.wait(2)
    assert ward.wait(0) == [61]


@pytest.mark.parametrize(("after_s", "pages"), [(30, [221]), (0, [1])])
def test_reminder_that_nobody_answers_is_paged_where_silence_is_what_pages(ward, after_s, pages):
    ward = ward(after_s=after_s)
    alarm = ward.raise_()
    ward.wait(10)
    ward.step(alarm, "acknowledged")
    assert ward.wait(400) == pages


@pytest.mark.parametrize(("discharged", "pages"), [(False, [1, 12]), (True, [1])])
def test_acknowledged_arrest_that_is_lost_from_sight_is_paged_again(ward, discharged, pages):
    ward = ward()
    alarm = ward.raise_()
    ward.wait(10)
    ward.step(alarm, "acknowledged")
    ward.step(alarm, "ended", resolved=False)
    if discharged:
        ward.tell("a", {"type": "discharge"})
    assert ward.wait(100) == pages


def test_late_page_tells_how_its_alarms_stand_now(ward):
    ward = ward()
    ward.failure = "it is down"
    alarm = ward.raise_()
    ward.wait(100)
    assert "pages are not getting through" in ward.pager.fault
    ward.step(alarm, "acknowledged")
    ward.step(alarm, "ended", resolved=True)
    ward.tell("a", {"type": "discharge"})
    ward.raise_(kind="asystole")
    ward.failure = None
    assert ward.wait(100) == [101]
    first, second, _ = ward.pages[0].body.split("\n")
    assert first.startswith("RED ASYSTOLE at a")
    assert second.endswith("ended, patient discharged, acknowledged: why")
    assert ward.pager.fault is None


@pytest.mark.parametrize(("age_s", "paged_at"), [(20, 11), (500, 0.25), (-3600, 31)])
def test_wait_goes_on_across_a_restart(ward, alarm, age_s, paged_at):
    ward = ward(after_s=30)
    raised = alarm(bed="a", seq=1, time=utc(time.time() - age_s))
    ward.pager.resume(0, [Message(raised)])
    assert ward.wait(60) == [pytest.approx(paged_at, abs=2)]


def test_outside_text_cannot_add_a_line_or_mark_up_the_title(ward):
    ward = ward()
    ward.raise_("<b>x</b>", kind="new_kind", reason="one\r\nRED V-FIB at y")
    ward.wait(2)
    assert ward.pages[0].title == "RED new_kind at ?b?x?/b?"
    assert len(ward.pages[0].body.splitlines()) == 2


def test_misspelt_bed_is_a_fault(ward):
    ward = ward(beds=["icu1"])
    ward.pager._running_since = 0
    ward.wait(31)
    ward.pager.offer(Message.of("status"))
    assert "'icu1'" in ward.pager.fault
