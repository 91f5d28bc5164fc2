"""`ecgmon simulate`: a scenario or a recording, as a file, a serial board or MQTT beds."""

import math
import os
import shlex
import sys
from collections.abc import Coroutine, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

from typer import Argument, Option

from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.arrays import F64
    from simulators.playback import LinkFaults

_FILE_SECONDS = 120.0


class _Signal(NamedTuple):
    fs: float
    lead_names: tuple[str, ...]
    pulse_names: tuple[str, ...]
    chunks: "Iterator[F64]"
    """The leads, then the pulses."""


def simulate(
    scenario: Annotated[
        str,
        Argument(
            help="sinus, vt, vf, paf, asystole, bigeminy, brady, tachy, st-change, long-qt, "
            "leads-off or noise; or a recording to play."
        ),
    ],
    out: Annotated[Path | None, Option(metavar="F.csv", help="Write a CSV file.")] = None,
    serial: Annotated[
        str | None,
        Option(
            metavar="PROTOCOL",
            help="Be a serial board: ad8232, text, olimex, protocentral, cyton or chords.",
        ),
    ] = None,
    mqtt: Annotated[
        str | None, Option(metavar="URL", help="Publish to a broker: mqtt://HOST/ecg/+.")
    ] = None,
    fs: Annotated[
        float | None, Option(metavar="HZ", help="Sampling rate; 250 for a scenario.")
    ] = None,
    leads: Annotated[
        str | None, Option(help="How many leads of a scenario (2), or which of a recording.")
    ] = None,
    pulse: Annotated[
        bool, Option("--pulse", help="Add a pulse: a scenario's PPG, or a recording's own.")
    ] = False,
    seed: Annotated[int, Option(min=0, help="Which simulated patient.")] = 0,
    onset: Annotated[float, Option(min=0, help="Seconds of sinus rhythm before the event.")] = 60,
    seconds: Annotated[
        float | None,
        Option(min=1, max=1e9, help="Stop after this much signal; 120 for a scenario's file."),
    ] = None,
    speed: Annotated[float, Option(min=0.01, max=1000, help="Times real time.")] = 1,
    beds: Annotated[int, Option(min=1, max=256, help="How many beds publish.")] = 1,
    link: Annotated[
        Path | None, Option(metavar="PATH", help="Where the serial port appears.")
    ] = None,
    fault: Annotated[
        list[str] | None,
        Option(metavar="KIND", help="Inject dropout, burst, garbage or disconnect; repeatable."),
    ] = None,
    fault_every: Annotated[float, Option(help="Seconds from one fault to the next.")] = 30,
) -> None:
    """Make an ECG: as a file, a serial board, or beds on a broker."""
    if [out, serial, mqtt].count(None) != 2:
        raise InputError("say where the ECG goes: one of --out F.csv, --serial NAME and --mqtt URL")
    if (beds > 1 and not mqtt) or (link and not serial) or (fault and out):
        raise InputError("--beds needs --mqtt, --link needs --serial, and --fault either of them")
    if any(math.isnan(number) for number in (seconds or 0, speed)):
        raise InputError("--seconds and --speed cannot be nan; give a number")

    from simulators import SCENARIOS
    from simulators.playback import LinkFaults

    faults = LinkFaults(tuple(fault or ()), fault_every)
    if out and scenario in SCENARIOS:
        seconds = seconds or _FILE_SECONDS
    signals = [
        _signal(scenario, fs, leads, pulse, seed + bed, onset, seconds) for bed in range(beds)
    ]
    if out:
        _write(out, signals[0], scenario)
    elif mqtt:
        _publish(mqtt, signals, speed, faults)
    else:
        _be_a_board(serial or "", link, signals[0], speed, faults)


def _signal(
    name: str,
    fs: float | None,
    leads: str | None,
    pulse: bool,
    seed: int,
    onset_s: float,
    seconds: float | None,
) -> _Signal:
    from simulators.ecg import Patient, first_samples
    from simulators.scenarios import SCENARIOS, Script
    from sources.formats import open_recording

    if name not in SCENARIOS and any(map(os.path.exists, (name, f"{name}.hea"))):
        recording = open_recording(name, fs=fs, leads=leads, pulse=None if pulse else "none")
        if pulse and not recording.pulse_names:
            raise InputError(f"{name} has no channel that is named as a pulse; leave out --pulse")
        read = recording.joined_chunks or recording.chunks
        signal = _Signal(recording.fs, recording.lead_names, recording.pulse_names, read())
    elif name not in SCENARIOS:
        raise InputError(f"{name!r} is no file or scenario; use one of {', '.join(SCENARIOS)}")
    elif leads and not leads.isdecimal():
        raise InputError(f"--leads is {leads!r}; for a scenario, give how many, from 1 to 12")
    else:
        script = Script(scenario=name, onset_s=onset_s)
        rate = 250.0 if fs is None else fs
        patient = Patient(script=script, fs=rate, leads=int(leads or 2), seed=seed, pulse=pulse)
        signal = _Signal(patient.fs, patient.lead_names, patient.pulse_names, patient.chunks())
    if seconds is None:
        return signal
    return signal._replace(chunks=first_samples(signal.chunks, round(seconds * signal.fs)))


def _write(out: Path, signal: _Signal, origin: str) -> None:
    from simulators.csv_file import write_csv
    from sources.formats import files_of

    if out.exists() and any(file.exists() and out.samefile(file) for file in files_of(origin)):
        raise InputError(f"{out} is the recording being read; give --out another path")
    rows = write_csv(out, signal.chunks, signal.fs, signal.lead_names, signal.pulse_names)
    print(f"Wrote {rows / signal.fs:g} s at {signal.fs:g} Hz to {out}", file=sys.stderr)


def _publish(url: str, signals: list[_Signal], speed: float, faults: "LinkFaults") -> None:
    from monitor.links.broker import parse_broker
    from simulators.mqtt_device import DEFAULT_TOPIC, bed_topics, publish_ward

    broker = parse_broker(url)
    topics = bed_topics(broker.topic or DEFAULT_TOPIC, len(signals))
    chunks = [signal.chunks for signal in signals]
    watch = url if broker.topic else f"{broker}/{DEFAULT_TOPIC}"
    fs, pulses = signals[0].fs, len(signals[0].pulse_names)
    _run(publish_ward(broker, topics, chunks, fs, speed=speed, faults=faults, pulses=pulses), watch)


def _be_a_board(
    protocol: str, link: Path | None, signal: _Signal, speed: float, faults: "LinkFaults"
) -> None:
    if os.name != "posix":
        raise InputError("--serial needs a pseudo-terminal, which Windows lacks; use --mqtt")
    from tempfile import TemporaryDirectory

    from simulators.serial_device import SerialDevice

    with TemporaryDirectory(prefix="ecgmon-") as folder:
        path = link or Path(folder, protocol)
        device = SerialDevice(protocol, path, signal.fs, len(signal.pulse_names))
        _run(device.run(signal.chunks, speed=speed, faults=faults), device.url)


def _run(device: Coroutine[None, None, None], source_url: str) -> None:
    """Play until the end, Ctrl-C or SIGTERM, each of which lets the device tidy up."""
    import asyncio
    import signal

    async def play() -> None:
        playing = asyncio.create_task(device)
        with suppress(NotImplementedError):  # Windows.
            asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, playing.cancel)
        await asyncio.wait([playing], timeout=0.3)  # Give no advice if it fails at once.
        if not playing.done():
            print(f"Watch it with:\n  ecgmon run {shlex.quote(source_url)}", flush=True)
        with suppress(asyncio.CancelledError):
            await playing

    # aiomqtt cannot use the loop that is the default on Windows.
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        runner.run(play())
