import asyncio
import itertools

import numpy as np
import pytest

from simulators.playback import LinkFaults
from simulators.serial_device import SerialDevice
from sources import serial


def ramp(leads=1):
    """An endless sawtooth from -2 to 2 mV, a count of the coarsest board at each step."""
    return itertools.repeat(
        np.tile(np.arange(-200, 200)[:, None] / 100, leads) * np.arange(1, leads + 1)
    )


@pytest.fixture
def watch(tmp_path, reading):
    def watch(protocol, chunks, condition, *, url=lambda url: url, fs=250, pulses=0, **playing):
        async def run():
            device = SerialDevice(protocol, tmp_path / "port", fs, pulses)
            async with reading(url(device.url), device.run(chunks, **playing)) as reader:
                await reader.until(lambda: condition(reader))
                return reader

        return asyncio.run(run())

    return watch


def enough(n):
    return lambda reader: len(reader.samples()) >= n


def test_dropout_leaves_a_hole_of_the_right_size_even_over_counter_laps(watch):
    faults = LinkFaults(("dropout",), every_s=2.5)
    samples = watch("cyton", ramp(), enough(1200), faults=faults).samples()[:1200]
    assert np.isnan(samples).sum() == pytest.approx(500, abs=10)
    np.testing.assert_allclose(samples[-1], (1199 % 400 - 200) / 100, atol=1e-3)


def test_garbage_is_counted_and_logged_once(watch, caplog):
    faults = LinkFaults(("garbage", "burst"), every_s=1)
    reader = watch("olimex", ramp(), lambda r: r.source.malformed >= 3, speed=20, faults=faults)
    assert caplog.text.count("malformed") == 1
    assert np.nanmax(np.abs(np.diff(reader.samples()[:390]))) < 0.05


def test_spare_channels_are_left_out_unless_asked_for(watch):
    assert watch("chords", ramp(2), enough(1), speed=9).blocks[0].lead_names == ("channel 1",)
    chosen = watch("cyton", ramp(2), enough(1), url=lambda url: url + "&leads=2,1", speed=9)
    np.testing.assert_allclose(chosen.blocks[0].samples[0], [-4, -2], atol=1e-3)


def test_leads_off_marks_become_a_constant(watch):
    chunks = itertools.chain([next(ramp())], itertools.repeat(np.full((250, 1), np.nan)))
    samples = watch("ad8232", chunks, enough(600), speed=4).samples()
    assert np.ptp(samples[410:]) == 0


def test_rate_is_measured_when_none_is_given(watch):
    reader = watch("ad8232", ramp(), enough(1), url=lambda url: url.replace("&fs=190", ""), fs=190)
    assert reader.blocks[0].fs == pytest.approx(190, rel=0.1)


def test_wrong_protocol_is_explained(watch, caplog, monkeypatch):
    monkeypatch.setattr(serial, "_GIVE_UP_S", 1.0)
    reader = watch(
        "olimex",
        ramp(),
        lambda reader: reader.blocks,
        url=lambda url: url.replace("protocol=olimex", "protocol=cyton"),
    )
    assert not len(reader.samples())
    assert "check baud= and protocol=" in reader.blocks[0].fault
    assert "check baud= and protocol=" in caplog.text


def test_unknown_lead_is_the_reason_for_no_data(watch):
    reader = watch("olimex", ramp(), lambda r: r.blocks, url=lambda url: url + "&leads=7")
    assert "there is no channel '7'" in reader.blocks[0].fault


def test_absent_port_is_retried_until_it_appears(tmp_path, reading, caplog):
    async def run():
        device = SerialDevice("text", tmp_path / "port", 250)
        async with reading(device.url) as reader:
            await reader.until(lambda: "no such port" in caplog.text)
            await device.run([next(ramp())], speed=20)
            await reader.until(lambda: reader.blocks)
            assert reader.source.beds == ("port",)

    asyncio.run(run())


@pytest.mark.parametrize(("protocol", "name"), [("protocentral", "PPG"), ("text", "ppg1")])
def test_pulse_comes_beside_its_ecg(watch, protocol, name):
    blocks = watch(protocol, ramp(2), enough(200), fs=128, pulses=1, speed=9).blocks
    assert {(len(block.lead_names), block.pulse_names) for block in blocks} == {(1, (name,))}
    ecg, pulse = np.vstack([np.hstack([block.samples, block.pulse]) for block in blocks]).T
    np.testing.assert_allclose(pulse / pulse[0] * ecg[0], ecg, atol=1e-3)


def test_unknown_pulse_does_not_cost_the_ecg(watch, caplog):
    reader = watch("cyton", ramp(), enough(1), url=lambda url: url + "&pulse=PLETH", speed=9)
    assert reader.blocks[0].pulse is None
    assert "reading no pulse: there is no channel 'PLETH'" in caplog.text
