import numpy as np
import pytest

from monitor.errors import InputError


@pytest.fixture
def counts(ecg):
    return (np.column_stack([ecg(lead=n) for n in range(3)]) * [400, 400, 1000]).astype("<i2")


@pytest.fixture
def path(tmp_path, counts, ishne):
    return ishne(tmp_path / "a.ecg", counts, 250, codes=[6, 11, 0], nanovolts=[2500, 2500, 1000])


def test_leads_are_named_and_in_mv(path, whole, counts):
    fs, names, samples = whole(path)
    assert (fs, names) == (250, ("II", "V1", "lead 3"))
    np.testing.assert_allclose(samples, counts / [400, 400, 1000])
    np.testing.assert_allclose(whole(path, leads="v1")[2][:, 0], counts[:, 1] / 400)


def test_lead_fault_is_a_missing_sample(path, whole):
    path.write_bytes(path.read_bytes()[:-2] + b"\x00\x80")
    assert np.argwhere(np.isnan(whole(path)[2])).tolist() == [[4999, 2]]


def test_file_cut_short_is_read_as_far_as_it_goes(path, whole, caplog):
    path.write_bytes(path.read_bytes()[:-601])
    assert len(whole(path)[2]) == 4899
    assert "cut short" in caplog.text


@pytest.mark.parametrize("keep", [8, 100, 522])
def test_damaged_file_is_refused(path, whole, keep):
    path.write_bytes(path.read_bytes()[:keep])
    with pytest.raises(InputError, match="export it again"):
        whole(path)
