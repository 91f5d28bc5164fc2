import gzip
import tracemalloc

import edfio
import numpy as np
import pytest

from monitor.errors import InputError
from sources.formats import open_recording, recording

LINES = {
    "a.csv.gz": lambda n, count: f"{count}\n",
    "labelled.txt": lambda n, count: f"ecg:{count}\n",
    "payloads.txt": lambda n, count: f'{{"samples":{[count] * 20}}}\n' * (n % 20 == 0),
}


@pytest.mark.parametrize("name", [*LINES, "a.ecg"])
def test_ten_times_the_file_takes_no_more_memory(tmp_path, monkeypatch, ecg, ishne, name):
    monkeypatch.setattr("sources.formats.text._ROWS_PER_CHUNK", 1000)
    monkeypatch.setattr("sources.formats.captures._GATHERED_ROWS", 1000)
    monkeypatch.setattr("sources.formats.ishne.CHUNK_SAMPLES", 1000)

    def peak(copies):
        path, counts = tmp_path / name, np.tile((200 * ecg()).astype("<i2"), copies)
        if name in LINES:
            lines = (LINES[name](n, count) for n, count in enumerate(counts.tolist()))
            data = "".join(lines).encode()
            path.write_bytes(gzip.compress(data) if name.endswith("gz") else data)
        else:
            ishne(path, counts[:, None], 250, codes=[6], nanovolts=[5000])
        chunks = open_recording(path, fs=250).chunks()
        tracemalloc.start()
        assert sum(map(len, chunks)) == len(counts)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(10) < 1.3 * peak(1)


def test_edf_of_one_huge_record_is_refused(tmp_path, monkeypatch, ecg):
    monkeypatch.setattr(recording, "MAX_WHOLE_BYTES", 5000)
    signal = edfio.EdfSignal(ecg(), 250, label="ECG")
    edfio.Edf([signal], data_record_duration=20).write(tmp_path / "a.edf")
    with pytest.raises(InputError, match="over the limit"):
        open_recording(tmp_path / "a.edf")
