import copy

import pytest

from ecgmon.validation.comparison import compare


def record(name, *errors, database="mitdb", **more):
    """The keywords are fields of the record where it has them, and otherwise its figures."""
    fields = {"patient": f"{database}/{name}", "status": "scored", "input": "signal"}
    fields |= {"pulse": False, "in_training": False}
    return {key: more.pop(key, value) for key, value in fields.items()} | {
        "database": database,
        "name": str(name),
        "errors": [{"kind": kind, "time_s": time_s, "note": ""} for kind, time_s in errors],
        "figures": more,
    }


def against(earlier, present):
    return compare({"v": 1, "records": earlier}, {"v": 1, "records": present})


def beats(*found, **more):
    """A patient for each count, with so many beats found of 100."""
    return [record(i, qrs={"tp": n, "fn": 100 - n, "fp": 0}, **more) for i, n in enumerate(found)]


def figure(comparison, key, database="mitdb"):
    (row,) = (f for f in comparison["figures"] if (f["key"], f["database"]) == (key, database))
    return row


def test_a_small_loss_in_everyone_shows_through_a_wide_spread():
    earlier, present = beats(*range(10, 100, 10)), beats(*range(9, 99, 10))[::-1]
    untouched = copy.deepcopy((earlier, present))
    comparison = against(earlier, present)
    row = figure(comparison, "qrs.se")
    assert (row["earlier"], row["present"], row["difference"]) == pytest.approx((50, 49, -1))
    assert row["interval"] == pytest.approx([-1, -1])
    assert (row["worse"], comparison["worse"]) == (True, True)
    assert (earlier, present) == untouched
    assert figure(against(present, earlier), "qrs.se")["better"]
    assert not against(present, earlier)["worse"]


def test_a_loss_in_one_patient_is_named_but_is_within_the_interval():
    row = figure(against(beats(*[90] * 10), beats(90, 91, 10, *[90] * 7)), "qrs.se")
    assert (row["worse"], row["interval"][0] < -8) == (False, True)
    assert [tuple(each.values()) for each in row["changed_most"]] == [
        ("mitdb/2", 90, 10, pytest.approx(-8)),
        ("mitdb/1", 90, 91, pytest.approx(0.1)),
    ]


def test_the_records_of_one_patient_give_no_interval():
    row = figure(against(beats(*[90] * 9, patient="a"), beats(*[9] * 9, patient="a")), "qrs.se")
    assert (row["patients"], row["interval"], row["worse"]) == (1, None, False)


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("false_slow", {"count": 0, "hours": 1}, {"count": 1, "hours": 1}),
        ("rate", {"right": 5, "wrong": 0, "total": 9}, {"right": 5, "wrong": 1, "total": 9}),
        ("vf_pieces", {"caught": 2, "total": 2}, {"caught": 1, "total": 2}),
        (
            "rhythm_by_code",
            {"AFLT": {"total": 1, "counts": {"af": 1}}},
            {"AFLT": {"total": 1, "counts": {"sinus": 1}}},
        ),
        (
            "vf_episodes",
            {"episodes": 1, "in_time": 1, "delays_s": [0]},
            {"episodes": 1, "in_time": 1, "delays_s": [3]},
        ),
    ],
)
def test_each_figure_knows_its_bad_side(name, good, bad):
    runs = [[record(i, **{name: tally}) for i in range(5)] for tally in (good, bad)]
    assert (against(*runs)["worse"], against(*runs[::-1])["worse"]) == (True, False)


def test_a_gain_on_one_database_does_not_hide_a_loss_on_another():
    earlier = beats(*[50] * 5) + beats(*[50] * 5, database="svdb")
    comparison = against(earlier, beats(*[90] * 5) + beats(*[49] * 5, database="svdb"))
    assert figure(comparison, "qrs.se", "all")["better"]
    assert [row["database"] for row in comparison["figures"] if row["worse"]] == ["svdb"]


def test_episodes_are_lost_one_by_one_though_the_counts_stay():
    facts = {"vf_episodes": {"episodes": 5, "in_time": 2, "delays_s": []}}
    earlier = record(1, ("missed_vf", 10), ("late_vf", 20), ("missed_vf", 40), **facts)
    errors = ("missed_vf", 20), ("late_vf", 30), ("missed_vf", 40), ("false_red", 50)
    comparison = against([earlier], [record(1, *errors, **facts)])
    assert [(e["name"], e["time_s"], e["earlier"], e["present"]) for e in comparison["lost"]] == [
        ("1", 20, "late", "missed"),
        ("1", 30, "caught", "late"),
    ]
    assert [episode["time_s"] for episode in comparison["gained"]] == [10]


def test_a_true_alarm_can_be_lost_by_family_alone():
    kept, dropped = ({"tp": tp, "fn": 1 - tp, "fp": 0, "tn": 0} for tp in (1, 0))
    runs = (
        [record(1, ("true_alarm_dropped", 300), challenge2015=dropped, challenge2015_family=family)]
        for family in (kept, dropped)
    )
    assert [e["episode"] for e in against(*runs)["lost"]] == ["true Challenge alarm, by family"]


def test_what_an_older_release_did_not_score_is_said_and_not_lost():
    present = record(1, ("missed_vf_piece", 5), vf_pieces={"caught": 0, "total": 1})
    comparison = against([record(1), record(2)], [present, record(2, status="crashed"), record(3)])
    assert (comparison["records"], comparison["lost"], comparison["figures"]) == (1, [], [])
    assert comparison["not_compared"] == [
        "Only the earlier run scored mitdb 2.",
        "Only the present run scored mitdb 3.",
        'The earlier run lacks "Any 10 s of VF" for mitdb 1.',
    ]


def test_unlike_conditions_are_noted():
    assert against(beats(1, pulse=True), beats(1, pulse=True))["notes"] == []
    assert against(beats(1, in_training=True), beats(1, pulse=True))["notes"] == [
        "Only the present run used --pulse, for mitdb 0.",
        "Only the earlier run used models that were trained on the patient, for mitdb 0.",
    ]
    runs = (beats(1, burden={"count": 0, "hours": hours}) for hours in (1, 2))
    assert "different lengths" in against(*runs)["notes"][0]


def test_a_database_that_was_unknown_pairs_by_name_and_own_records_do_not():
    earlier = [record("I01", database="other", patient="other/I01-1")]
    assert against(earlier, [record("I01", database="incartdb")])["records"] == 1
    assert against(earlier, [record("I01", database="other")])["records"] == 0
