import numpy as np
import pytest
import wfdb


@pytest.fixture
def write_record(tmp_path):
    """Writes a WFDB record under tmp_path. Each annotator is a list of (time, symbol[, note])."""

    def write(name, *, fs=250, seconds=20, channels=("II", "V"), comments=(), signal=None, **marks):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if signal is None:  # Channel i stays at i + 1 mV.
            signal = np.ones((round(fs * seconds), 1)) * np.arange(1, len(channels) + 1)
        lines = [f"{path.name} {len(channels)} {fs} {len(signal)}"]
        lines += [f"{path.name}.dat 16 200/mV 16 0 0 0 0 {channel}" for channel in channels]
        path.with_suffix(".hea").write_text("\n".join([*lines, *(f"#{c}" for c in comments), ""]))
        path.with_suffix(".dat").write_bytes((200 * signal).astype("<i2").tobytes())
        for suffix, rows in marks.items():
            rows = sorted(rows, key=lambda row: row[0])
            wfdb.wrann(
                "marks",
                "new",
                np.array([round(row[0] * fs) for row in rows]),
                [row[1] for row in rows],
                aux_note=["".join(row[2:]) for row in rows],
                write_dir=str(tmp_path),
            )
            (tmp_path / "marks.new").rename(path.with_suffix(f".{suffix}"))
        return path

    return write
