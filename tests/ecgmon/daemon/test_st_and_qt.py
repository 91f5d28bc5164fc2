from ecgmon.cli import main


def test_st_is_watched_from_a_station_and_its_limits_outlast_a_kill(start, broker, until, capsys):
    config = f"name = 'east'\nmqtt.url = '{broker.url}'\nlimits.long_qtc_ms = 520"
    config += "\nprofiles.child.qtc_change_ms = 40"
    daemon = start("run", "sim:st-change?bed=a&speed=30", config=config)
    station = start("central", "--mqtt", broker.url).client("?types=alarm,bed,baseline")
    assert until(lambda: station.ask("get_waves", bed="a").get("waves"))["leads"][0]["name"] == "II"
    assert station.ask("admit", bed="a", profile="child")["ok"]
    assert station.ask("set_limits", bed="a", st_change_mv=0.15)["ok"]
    assert station.ask("set_limits", bed="a", brady_bpm=40, alarms_off=["brady"])["ok"]
    assert "from 0.05 to 1" in station.ask("set_limits", bed="a", st_change_mv=2)["error"]

    shift = daemon.client("?since=0").expect(kind="st_change")
    assert "current stay" in station.ask("take_baseline", bed="a", stay=2)["error"]
    assert station.ask("take_baseline", bed="a", stay=1)["ok"]
    station.expect(type="baseline", bed="a", daemon="east")
    station.expect(id=shift["id"], state="ended", resolved=False)

    daemon.kill()
    assert main(["history", "--data-dir", str(daemon.data_dir), "--show", "events"]) == 0
    assert "a new baseline of ST and QT was asked for" in capsys.readouterr().out
    daemon.start()
    limits = {"st_change_mv": 0.15, "long_qtc_ms": 520, "qtc_change_ms": 40}
    assert daemon.beds()["a"]["settings"].items() >= limits.items()
