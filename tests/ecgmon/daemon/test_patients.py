import json

from ecgmon.cli import main

TOKEN, VIEW_TOKEN = "a-token-of-some-length", "a-token-for-the-wall"


def test_discharge_at_the_station_closes_the_stay_and_outlasts_a_kill(
    start, broker, ward, device, ecg, until, capsys
):
    daemon = ward(config=f"name = 'east'\nmqtt.url = '{broker.url}'\nbeds.a.vt_beats = 6")
    station = start("central", "--mqtt", broker.url).client("?types=alarm,bed,discharge,standby")
    configured, board = daemon.beds()["a"]["settings"], device("ecg/a")
    station.expect(type="bed", bed="a")
    edits = {"brady_bpm": 20, "tachy_bpm": 250, "vt_beats": 9, "alarms_off": ["couplet"]}
    assert station.ask("set_limits", bed="a", **edits)["ok"]
    assert "cannot hold 'vf'" in station.ask("set_limits", bed="a", alarms_off=["vf"])["error"]
    station.expect(type="bed", settings=configured | edits)
    board.send(ecg("vf")[:2500])
    vf = station.expect(kind="vf", state="raised")
    daemon.kill()
    daemon.start()
    assert daemon.beds()["a"]["settings"] == configured | edits

    until(lambda: station.ask("discharge", bed="a", stay=1)["ok"])
    assert not station.ask("discharge", bed="a", stay=1)["ok"]
    station.expect(type="discharge", bed="a", stay=1)
    clean = {"standby": True, "stay": 2, "alarms": [], "settings": configured}
    station.expect(type="bed", bed="a", **clean)
    daemon.kill()
    daemon.start()
    bedside = daemon.client("?types=alarm,standby")
    assert bedside.beds["a"].items() >= clean.items()
    assert bedside.ask("get_history", bed="a")["alarms"] == []
    assert bedside.ask("get_trends", bed="a")["trends"] == []
    assert vf["id"] in [
        alarm["id"] for alarm in bedside.ask("get_history", bed="a", stay=1)["alarms"]
    ]

    board.play(ecg("vf"), due=lambda taken_s: taken_s / 2)
    bedside.expect(type="standby", on=False, reason="an ECG has appeared")
    next_vf = bedside.expect(kind="vf", state="raised")

    def history(*args):
        assert main(["history", "--data-dir", str(daemon.data_dir), "--bed", "a", *args]) == 0
        return capsys.readouterr().out

    for stay, alarm in (("1", vf), ("current", next_vf)):
        assert json.loads(history("--stay", stay, "--kind", "vf", "--json"))["id"] == alarm["id"]
    stays = map(json.loads, history("--show", "stays", "--json").splitlines())
    assert [(stay["stay"], bool(stay["ended"])) for stay in stays] == [(1, True), (2, False)]
    assert "stay 1 closed: the patient was discharged" in history("--show", "events")
    assert "standby ended: an ECG has appeared" in history("--show", "events", "--stay", "2")


def test_view_token_sees_everything_and_changes_nothing(start):
    env = {"ECGMON_TOKEN": TOKEN, "ECGMON_VIEW_TOKEN": VIEW_TOKEN}
    daemon = start("run", "sim:vf?bed=a&onset=5&speed=10", env=env)
    wall = daemon.client(f"?since=0&token={VIEW_TOKEN}")
    vf = wall.expect(kind="vf")
    assert wall.snapshot["view_only"]
    assert wall.ask("get_history", bed="a")["ok"]
    assert wall.ask("get_waves", bed="a")["ok"]
    changes = {
        "acknowledge": {"id": vf["id"]},
        "pause": {},
        "set_limits": {"bed": "a", "vt_bpm": 99},
        "admit": {"bed": "a", "label": "A. N."},
        "mark": {"id": vf["id"], "verdict": "false"},
    }
    changes |= {
        name: {"bed": "a"} for name in ("discharge", "standby", "remove_bed", "take_baseline")
    }
    for name, fields in changes.items():
        assert wall.ask(name, **fields)["error"] == "this token is for viewing only"
    assert wall.ask("get_verdicts")["kinds"] == {}
    assert daemon.client(f"?token={TOKEN}").ask("acknowledge", id=vf["id"])["ok"]
