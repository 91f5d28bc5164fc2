import json

import numpy as np
import pytest


@pytest.mark.parametrize(
    "title",
    [
        *("2 msec/sample", "0.002 sec per sample", "500 samples/sec", "Interval=\t0,002 s"),
        *("Sampling interval (ms): 2", "dt = 2e-3", "Delta_X\t0.002000", "Abtastrate: 500"),
        *("Частота дискретизации,500 Гц", "RR interval: 800 ms\nfs: 0.5 kHz"),
    ],
)
def test_rate_in_a_title(text, ecg, title):
    assert text([title, "ECG", *map(str, ecg())])[0] == 500


@pytest.mark.parametrize(
    ("rate", "unit"),
    [
        ("Frecuencia de muestreo,512 hercios", "Unidad,µV"),
        ("サンプリングレート,512ヘルツ", "単位,µV"),
        ("Частота,512 герц", "Единица,мкВ"),
        ("采样速率,512赫兹", "单位,微伏"),
        ("Ρυθμός,512 χερτζ", "Μονάδα,µV"),
        ("معدل العينة,٥١٢ هرتز", "الوحدة,µV"),
        ('Tần số lấy mẫu,"512,000 héc"', "Đơn vị,µV"),
        ("อัตราการสุ่ม,512 เฮิรตซ์", "หน่วย,µV"),
    ],
)
def test_apple_watch_in_any_language(text, ecg, rate, unit):
    title = ["Name,A", "Date,2024-03-01 10:00:00 +0100", "Version,1.90", 'Device,"Watch6,1"']
    mv = ecg(fs=512)
    fs, _, samples = text([*title, rate, "", "Lead,I", unit, "", *(f"{1e3 * x:.3f}" for x in mv)])
    assert fs == 512
    np.testing.assert_allclose(samples[:, 0], mv, atol=1e-6)


@pytest.mark.parametrize("delimiter", ["\t", ","])
@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize("counts", ["5000", "5000 samples", None])
def test_acqknowledge(text, ecg, delimiter, timed, counts):
    def row(time, *cells):
        return delimiter.join([*[time] * timed, *cells, ""])

    lines = ["a.acq", "4 msec/sample", "2 channels", "Stim", "", "ECG100C", "Volts"]
    lines += [row("min", "CH1", "CH40"), *([row("", counts, counts)] if counts else [])]
    # Two hours in, six digits of a minute no longer tell the samples apart.
    lines += [
        row(f"{120 + n / 15_000:.6g}", "0", f"{x / 1e3:.7f}") for n, x in enumerate(ecg("vf"))
    ]
    fs, names, samples = text(lines)
    assert (fs, names) == (250, ("ECG100C",))
    np.testing.assert_allclose(samples[:, 0], ecg("vf"), atol=1e-9)


@pytest.mark.parametrize("timed", [True, False])
def test_labchart_at_4_khz(text, ecg, timed):
    lines = ["Interval=\t0.00025 s", "TimeFormat=\tStartOfBlock", "ChannelTitle=\tPulse\tECG"]
    lines += ["Range=\t10.000 V\t2.000 V"]
    mv = ecg(fs=4000)[:24_000]
    lines += [f"{n / 4000}\t" * timed + f"1\t{x / 1e3:.7f}" for n, x in enumerate(mv)]
    lines[50] += "\t#* a comment"
    fs, names, samples = text(lines)
    assert (fs, names) == (4000, ("ECG",))
    np.testing.assert_allclose(samples[:, 0], mv, atol=1e-9)


@pytest.mark.parametrize(("sensors", "name"), [(["EDA", "ECG"], "A2 ECG"), (["EDA", "RAW"], "A2")])
def test_opensignals(text, ecg, sensors, name):
    about = {"column": ["nSeq", "I1", "O1", "A1", "A2"], "label": ["A1", "A2"], "sensor": sensors}
    header = json.dumps({"20:16:00:00:00:00": about | {"sampling rate": 100}})
    counts = (512 + 100 * ecg("vf", fs=100)).round()
    lines = ["# OpenSignals Text File Format. Version 1", f"# {header}", "# EndOfHeader"]
    lines += [f"{n % 16}\t1\t0\t{300 + n % 7}\t{x:.0f}\t" for n, x in enumerate(counts)]
    for options in ({}, {"leads": "a2"}):
        fs, names, samples = text(lines, **options)
        assert (fs, names) == (100, (name,))
        np.testing.assert_array_equal(samples[:, 0], counts)
