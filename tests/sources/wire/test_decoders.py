import pickle
import struct
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulators.boards import BOARDS
from sources.wire import DECODERS

N = 60
MV = np.linspace(-2, 2, N)[:, None]
each_protocol = pytest.mark.parametrize("protocol", DECODERS)
# Random bytes seldom look like a frame, so mix in the pieces that frames are made of.
LOOKALIKES = [b"\xa5\x5a\x02", b"\xa0", b"\xc0", b"\xc7\x7c", b"\x01", b"\x0b", b"\r\n", b"7", b"!"]
LOOKALIKES += [b"\x0a\xfa\x08\x00\x02", b"\x0a\xfa\x32\x00\x03"]
GARBAGE = st.lists(st.binary(max_size=40) | st.sampled_from(LOOKALIKES)).map(b"".join)


def frames(protocol):
    board = BOARDS[protocol]()
    return [board.encode(MV[i : i + 1]) for i in range(N)]


def decode(protocol, *pieces):
    decoder = DECODERS[protocol]()
    return [reading for piece in pieces for reading in decoder.feed(piece)], decoder


def values(readings):
    return [reading.values and list(reading.values) for reading in readings]


@each_protocol
def test_clean_stream_gives_the_signal(protocol):
    readings, decoder = decode(protocol, b"booting\r\n", *frames(protocol))
    mv = np.array(values(readings))[:, 0] / BOARDS[protocol].counts_per_mv
    assert len(mv) >= N - 1
    np.testing.assert_allclose(np.diff(mv), 4 / (N - 1), atol=0.011)
    assert decoder.malformed == sum(reading.lost for reading in readings) == 0


@each_protocol
@given(garbage=GARBAGE, at=st.floats(0, 1), cuts=st.lists(st.floats(0, 1)))
def test_cutting_changes_nothing(protocol, garbage, at, cuts):
    stream = b"".join(frames(protocol))
    stream = stream[: int(at * len(stream))] + garbage + stream[int(at * len(stream)) :]
    edges = [0, *sorted(int(cut * len(stream)) for cut in cuts), len(stream)]
    whole, cut = (
        decode(protocol, stream),
        decode(protocol, *(stream[a:b] for a, b in pairwise(edges))),
    )
    assert repr(cut[0]) == repr(whole[0])
    assert cut[1].malformed == whole[1].malformed


@each_protocol
@given(garbage=GARBAGE, frame=st.integers(0, N - 30), offset=st.floats(0, 1))
def test_recovers_within_two_frames_of_garbage(protocol, garbage, frame, offset):
    sent = frames(protocol)
    clean = values(decode(protocol, *sent)[0])
    at = int(offset * len(sent[frame]))
    sent[frame] = sent[frame][:at] + garbage + sent[frame][at:]
    # A binary decoder holds the last frame back, so its readings end one frame early.
    owed = N - frame - 3 - (protocol not in ("ad8232", "text"))
    assert values(decode(protocol, *sent)[0])[-owed:] == clean[-owed:]


@each_protocol
@given(garbage=GARBAGE)
def test_endless_garbage_takes_bounded_memory(protocol, garbage):
    decoder = decode(protocol, *[garbage * 5] * 10)[1]
    assert len(pickle.dumps(decoder)) < 4096


@each_protocol
def test_garbage_is_counted_and_shows_as_loss_not_as_a_spike(protocol):
    sent = frames(protocol)
    clean = values(decode(protocol, *sent)[0])
    sent[20] = sent[20][:2] + b"\xff\n\xfe\n" + sent[20][2:]
    readings, decoder = decode(protocol, *sent)
    assert decoder.malformed >= 1
    assert sum(reading.lost for reading in readings) >= 1
    assert all(value in clean for value in values(readings))


@pytest.mark.parametrize("protocol", ["olimex", "cyton", "chords"])
def test_counter_gap_is_the_exact_loss(protocol):
    sent = frames(protocol)
    readings = decode(protocol, *sent[:20], *sent[37:])[0]
    assert [(i, reading.lost) for i, reading in enumerate(readings) if reading.lost] == [(20, 17)]


def test_olimex_layout():
    frame = "a55a02 {:02x} 0201 0002 0003 0004 0005 03ff 01"
    stream = bytes.fromhex(frame.format(255) + frame.format(0))
    readings, decoder = decode("olimex", stream)
    assert (values(readings), decoder.fs) == ([[513, 2, 3, 4, 5, 1023]], 250)


def test_cyton_layout_and_scale():
    frame = "a0 {:02x} 7fffff ffffff 800000" + " 000001" * 5 + " 000000000000 c6"
    readings, decoder = decode("cyton", bytes.fromhex("".join(map(frame.format, range(41)))))
    assert values(readings) == [[2**23 - 1, -1, -(2**23), 1, 1, 1, 1, 1]] * 40
    assert readings[0].values[0] / decoder.counts_per_mv == pytest.approx(187.5)


@pytest.mark.parametrize("end", [b"\x00\x0b", b"\x0b"])
@pytest.mark.parametrize(
    ("kind", "payload", "expected", "fs"),
    [
        (2, struct.pack("<h6x", -5), [-5], 125),
        (2, struct.pack("<h7x", -5), [-5], 125),
        (2, struct.pack("<i8x", -70_000), [-70_000], 125),
        (2, struct.pack("<i18x", 70_000), [70_000], 128),
        (3, struct.pack("<8i18x", *range(8)), range(8), 128),
    ],
)
def test_protocentral_layouts(kind, payload, expected, fs, end):
    frame = b"\x0a\xfa" + struct.pack("<HB", len(payload), kind) + payload + end
    pulse_wave = b"\x0a\xfa\x13\x00\x04" + bytes(19) + end
    readings, decoder = decode("protocentral", frame, pulse_wave, frame)
    assert [row[0] for row in values(readings)] == list(expected)
    assert (decoder.fs, decoder.malformed) == (fs, 0)


def healthypi(kind, payload):
    return b"\x0a\xfa" + struct.pack("<HB", len(payload), kind) + payload + b"\x00\x0b"


def test_healthypi_gives_its_infrared_ppg():
    frame = healthypi(2, struct.pack("<2iB2ih3B", 70_000, 1, 0xFF, 2, -90_000, 3, 4, 5, 6))
    readings, decoder = decode("protocentral", frame, frame)
    assert (values(readings), decoder.names) == ([[70_000, -90_000]], ("ECG", "PPG"))


@pytest.mark.parametrize("ppg_hz", [64, 100, 128])
def test_healthypi_ppg_in_packets_of_its_own_keeps_step_and_ends_with_them(ppg_hz):
    """Each sample's value is its time, in ms."""
    packets = [
        (ms[-1], healthypi(kind, struct.pack(layout, *ms)))
        for kind, layout, hz, seconds in ((3, "<8i18x", 128, 32), (4, "<8h3x", ppg_hz, 30))
        for ms in (np.arange(hz * seconds) * 1000 // hz).reshape(-1, 8).tolist()
    ]
    ecg_ms, ppg_ms = np.transpose(
        values(decode("protocentral", *(p for _, p in sorted(packets)))[0])
    )
    delay_ms = (ecg_ms - ppg_ms)[(ecg_ms > 2000) & (ecg_ms < 29_900)]
    assert 100 < delay_ms.min() < delay_ms.max() < delay_ms.min() + 50 < 300
    assert np.isnan(ppg_ms[ecg_ms > 30_600]).all()


def test_chords_asks_the_boards_name_before_starting_it():
    decoder = DECODERS["chords"]()
    assert decoder.prompt() == b"WHORU\n"
    decoder.feed(b"RPI-PICO")
    decoder.feed(b"-RP2040\r\n")
    assert (decoder.prompt(), decoder.fs) == (b"START\n", 500)


def test_chords_board_of_no_known_name_is_started_and_read():
    stream = b"".join(b"\xc7\x7c" + struct.pack(">B2HB", i, 300, 400, 1) for i in range(3))
    readings, decoder = decode("chords", stream)
    assert values(readings) == [[300, 400]] * 2
    assert b"START\n" in [decoder.prompt() for _ in range(10)]


def test_ad8232_drops_the_partial_first_line_and_marks_leads_off():
    assert values(decode("ad8232", b"12\r\n512\r\n!\r\n513\r\n")[0]) == [[512], None, [513]]


@pytest.mark.parametrize("line", ["1.5,-2", "1.5\t-2", "1.5 -2", "a:1.5,b:-2", "a: 1.5 b: -2e0 "])
def test_text_takes_the_plotters_forms(line):
    assert values(decode("text", f"{line}\n".encode() * 3)[0]) == [[1.5, -2]]


def test_text_skips_status_lines_without_losing_samples():
    readings, decoder = decode("text", b"\nBPM:70\n", b"ECG:512\nBPM:70\nWiFi up\n" * 3)
    assert (values(readings), decoder.names) == ([[512]] * 3, ("ECG",))
    assert not any(reading.lost for reading in readings)


def cyton_frames(counts):
    return b"".join(
        bytes([0xA0, n % 256]) + int(count).to_bytes(3, signed=True) * 8 + bytes(6) + b"\xc0"
        for n, count in enumerate(counts)
    )


@pytest.mark.parametrize("railed", [0, 100])
def test_cyton_with_a_daisy_keeps_its_halves_apart(railed):
    board = 20_000 * np.sin(np.arange(400) / 30)
    counts = np.where(np.arange(400) % 2, board, 50_000 - board).round()
    counts[:railed] = 2**23 - 1
    rows = values(decode("cyton", cyton_frames(counts))[0])
    start = railed and railed + 64
    channels = np.array(rows[start:])
    assert channels.shape == (399 - start, 16)
    np.testing.assert_allclose(channels[:, 0], board[start:-1], atol=700)
    np.testing.assert_allclose(channels[:, 8], 50_000 - board[start:-1], atol=700)


@pytest.mark.parametrize("hum", [0, 1e6])
def test_cyton_with_floating_inputs_is_not_taken_for_a_daisy(hum):
    noise = np.random.default_rng(0).normal(0, 1e5, 10_000)
    counts = noise + hum * np.sin(2 * np.pi * 60 / 250 * np.arange(10_000))
    assert {len(row) for row in values(decode("cyton", cyton_frames(counts))[0])} == {8}
