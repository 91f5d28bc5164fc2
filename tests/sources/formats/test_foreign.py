import gzip

import edfio
import numpy as np
import pytest

from monitor.errors import InputError

DIGITS = b"1 2 3\n4 5 6\n" * 99
NAMED = {
    "XML": b'<?xml version="1.0"?>\n<AnnotatedECG>\n' + DIGITS,
    "is XML": b"<RestingECG>\n<Waveform>\n" + DIGITS,
    "it is XML": '<?xml version="1.0"?>'.encode("utf-16"),
    "web page": b"<!DOCTYPE html>\n" + DIGITS,
    "JSON document": b'{\n "ecg": [\n' + b"  1,\n" * 99 + b"  1\n ]\n}",
    "JSON, but it is unclear": b'{"a":1,"b":2}\n' * 9,
    "JSON that is too long": b'{"ecg":[' + b"1," * 40_000,
    "PDF": b"%PDF-1.7\n" + DIGITS,
    "picture": b"\x89PNG\r\n\x1a\n\0",
    "DICOM": bytes(128) + b"DICM",
    "SCP-ECG": bytes(16) + b"SCPECG",
    "HDF5": b"\x89HDF\r\n\x1a\n\0",
    "MATLAB 7.3": b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF",
    "spreadsheet": b"PK\x03\x04\0",
    "ISHNE annotation": b"ANN  1.0\0",
    "gzipped NumPy": gzip.compress(b"\x93NUMPY\x01\0"),
    "gzip is damaged": gzip.compress(DIGITS)[:-9],
}


@pytest.mark.parametrize("message", NAMED)
def test_refusal_names_the_kind_of_file(tmp_path, whole, message):
    (tmp_path / "a").write_bytes(NAMED[message])
    with pytest.raises(InputError, match=message):
        whole(tmp_path / "a", fs=250)


@pytest.mark.parametrize("shape", [(26, 188), (600, 140), (2, 2500)])
@pytest.mark.parametrize("header", [False, True])
def test_beat_or_lead_to_a_row_is_named(text, ecg, shape, header):
    names = [",".join(f"x{n}" for n in range(shape[1]))] * header
    with pytest.raises(InputError, match=f"{shape[1]} numbers to a row"):
        text(names + [",".join(map(str, row)) for row in np.resize(ecg(), shape)])


def test_edf_of_annotations_is_named(tmp_path, whole):
    edfio.Edf([], annotations=[edfio.EdfAnnotation(0, 30, "W")]).write(tmp_path / "a.edf")
    with pytest.raises(InputError, match="no signals, only annotations"):
        whole(tmp_path / "a.edf")
