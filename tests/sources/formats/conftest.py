import numpy as np
import pytest

from simulators import simulate
from sources.formats import open_recording


@pytest.fixture(scope="session")
def ecg():
    """20 s of one lead in mV, in a rhythm from its first sample."""

    def ecg(rhythm="sinus", fs=250, lead=0):
        if rhythm == "standstill":  # P waves alone.
            phase_s = np.arange(20 * fs) / fs % 0.8
            noise = np.random.default_rng(lead).normal(0, 0.003, 20 * fs)
            return 0.1 * np.exp(-(((phase_s - 0.4) / 0.03) ** 2)) + noise
        samples = simulate(rhythm, fs=fs, onset_s=0, duration_s=24, leads=3).samples
        return samples[4 * fs :, lead].round(4)

    return ecg


@pytest.fixture
def whole():
    """A file's rate, lead names and samples."""

    def whole(path, **options):
        recording = open_recording(path, **options)
        return recording.fs, recording.lead_names, np.concatenate(list(recording.chunks()))

    return whole


@pytest.fixture
def text(tmp_path, whole):
    def text(lines, **options):
        (tmp_path / "ecg.txt").write_text("\n".join(lines) + "\n", "utf-8")
        return whole(tmp_path / "ecg.txt", **options)

    return text
