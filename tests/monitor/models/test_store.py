import shutil

import numpy as np
import pytest

from monitor import Analyzer, Settings
from monitor.errors import InputError
from monitor.models.store import SHIPPED, load_models, read_arrays


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(SHIPPED, tmp_path / "models")


def test_the_shipped_models_are_small_and_name_their_patients():
    assert sum(file.stat().st_size for file in SHIPPED.iterdir()) < 2_000_000
    assert {"mitdb/100", "cudb/cu01"} <= load_models().patients


def test_an_analyzer_reads_the_folder_in_its_settings(tmp_path):
    with pytest.raises(InputError, match="cannot load models"):
        Analyzer(250, settings=Settings(models=tmp_path))


def test_a_newer_format_is_refused(folder):
    (folder / "manifest.json").write_text('{"version": 99, "patients": []}')
    with pytest.raises(InputError, match="upgrade"):
        load_models(folder)


def test_a_cut_file_is_refused(folder):
    (folder / "waveform.npz").write_bytes((SHIPPED / "waveform.npz").read_bytes()[:1000])
    with pytest.raises(InputError, match="cannot load models"):
        load_models(folder)


def test_a_pickle_is_never_loaded(folder):
    np.savez(folder / "intervals.npz", stem_weight=np.array([{}]))
    with pytest.raises(InputError, match="allow_pickle"):
        load_models(folder)


def test_trees_that_loop_are_refused(folder):
    trees = dict(read_arrays(folder / "v_beat.npz"))
    trees["nodes"][0, 1:] = 0
    np.savez(folder / "v_beat.npz", **trees)
    with pytest.raises(InputError, match="malformed"):
        load_models(folder)


def test_a_network_with_other_outputs_is_refused(folder):
    network = dict(read_arrays(folder / "waveform.npz"))
    network["rhythm_out_weight"] = network["rhythm_out_weight"].repeat(2, axis=0)
    np.savez(folder / "waveform.npz", **network)
    with pytest.raises(InputError, match="rhythm_out_weight should have 4 rows"):
        load_models(folder)


def test_a_p_wave_network_of_another_shape_is_refused(folder):
    network = dict(read_arrays(folder / "pwave.npz"))
    np.savez(folder / "pwave.npz", **network | {"place": network["place"][:, :8]})
    with pytest.raises(InputError, match="place should be"):
        load_models(folder)


def test_a_folder_without_a_p_wave_network_borrows_the_shipped_one(folder):
    (folder / "pwave.npz").unlink()
    assert load_models(folder).p_wave_network is load_models().p_wave_network
