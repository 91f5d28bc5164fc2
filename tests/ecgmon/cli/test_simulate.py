import asyncio
import json
import shlex
import subprocess
import sys
from contextlib import aclosing

import aiomqtt
import numpy as np
import pytest

from ecgmon.cli import main
from simulators import SCENARIOS, simulate
from sources import open_source
from sources.formats import open_recording


def test_csv_reads_back_as_the_simulation(tmp_path):
    path = tmp_path / "vf.csv"
    assert main(["simulate", "vf", "--out", str(path), "--fs", "360", "--seconds", "70"]) == 0
    recording = open_recording(path)
    assert (recording.fs, recording.lead_names) == (360, ("II", "V1"))
    expected = simulate("vf", fs=360, duration_s=70).samples
    np.testing.assert_allclose(np.concatenate(list(recording.chunks())), expected, atol=1e-4)


@pytest.mark.parametrize("given", ["a", "a.hea"])
def test_record_being_read_is_not_written_over(tmp_path, given):
    (tmp_path / "a.hea").write_text("a 1 250 500\na.dat 16 200 16 0 0 0 0 II\n")
    signal = tmp_path / "a.dat"
    signal.write_bytes(bytes(1000))
    assert main(["simulate", str(tmp_path / given), "--out", str(signal)]) == 2
    assert signal.read_bytes() == bytes(1000)
    assert main(["simulate", str(tmp_path / given), "--out", str(tmp_path / "a.csv")]) == 0


def test_help_lists_every_scenario(capsys):
    main(["simulate", "--help"])
    text = "".join(capsys.readouterr().out.split())
    assert all(name in text for name in SCENARIOS)


def test_board_prints_a_url_that_reads_it_and_tidies_up(tmp_path):
    async def first_block(url):
        async with asyncio.timeout(60), aclosing(open_source(url).blocks()) as blocks:
            return await anext(blocks)

    link = tmp_path / "my port"
    command = [sys.executable, "-m", "ecgmon", "simulate", "sinus", "--serial", "olimex"]
    with subprocess.Popen([*command, "--link", link], stdout=subprocess.PIPE, text=True) as board:
        try:
            board.stdout.readline()
            url = shlex.split(board.stdout.readline())[-1]
            assert asyncio.run(first_block(url)).fs == 250
        finally:
            board.terminate()
    assert not link.is_symlink()


def test_beds_publish_different_patients(broker):
    async def listen():
        async with aiomqtt.Client(broker.host, broker.port) as client:
            await client.subscribe("ecg/+")
            command = f"simulate vt --mqtt {broker.url} --beds 2 --seconds 2 --speed 50"
            process = await asyncio.create_subprocess_exec(
                sys.executable, "-m", "ecgmon", *command.split()
            )
            assert await process.wait() == 0
            return [await anext(client.messages) for _ in range(2)]

    messages = asyncio.run(asyncio.wait_for(listen(), 60))
    assert sorted(message.topic.value for message in messages) == ["ecg/bed-1", "ecg/bed-2"]
    first, second = (json.loads(message.payload) for message in messages)
    assert (first["seq"], first["fs"], np.shape(first["samples"])) == (0, 250, (500, 2))
    assert first["samples"] != second["samples"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("vf", "--out"),
        ("flutter --serial text", "no file or scenario"),
        ("vf --serial morse", "no protocol"),
        ("vf --serial text --fault flood", "no fault"),
        ("vf --serial text --beds 2", "needs --mqtt"),
        ("vf --mqtt mqtt://127.0.0.1/one --beds 2", "needs one +"),
        ("vf --out /absent/folder/vf.csv", "cannot write"),
    ],
)
def test_bad_request_is_one_line_and_status_2(capsys, arguments, message):
    assert main(["simulate", *arguments.split()]) == 2
    assert message in capsys.readouterr().err
