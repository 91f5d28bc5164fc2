"""The model folder: a manifest and one `.npz` of plain arrays for each model."""

import functools
import json
import zipfile
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor._lanes import aligned
from monitor.arrays import F64
from monitor.errors import InputError
from monitor.models.intervals import IntervalNetwork
from monitor.models.pwave import PWaveNetwork
from monitor.models.trees import Trees
from monitor.models.waveform import RHYTHM_OUTPUTS, STEM_FRAMES, new_network
from monitor.models.waves import WavesNetwork
from monitor.signal.framing import CHANNELS

FORMAT_VERSION = 4
"""Covers the arrays and the meaning of each model's inputs. Older folders must keep loading."""

SHIPPED = Path(__file__).parent / "weights"
NETWORKS = ("waveform", "intervals")
JUDGES = (
    "v_beat",
    "s_beat",
    "ventricular",
    "fibrillation",
    "af_early",
    "af_early_ecg",
    "af_confirm",
)
OPTIONAL_NETWORKS: tuple[str, ...] = ("pwave", "waves")
OPTIONAL_JUDGES: tuple[str, ...] = ("af_outlook",)
"""Added in formats 3 and 4. A folder that lacks one of these goes without it."""

Arrays = Mapping[str, NDArray[Any]]
Judge = Callable[[F64], float]
"""From a vector of features to log-odds."""


@dataclass(frozen=True)
class Models:
    """One consistent set of models, shared by every bed."""

    networks: Mapping[str, Arrays]
    judges: Mapping[str, Judge]
    patients: frozenset[str]
    """Everyone whose records went into training."""
    version: int = FORMAT_VERSION

    @property
    def reads_spikes(self) -> bool:
        """An older waveform network was trained on the trace with its pacing spikes left in."""
        return self.version >= 4

    @property
    def p_wave_network(self) -> Arrays:
        """A set that has none of its own borrows the shipped one."""
        return self.networks.get("pwave") or load_models().networks["pwave"]

    @property
    def waves_network(self) -> Arrays:
        """The same goes for this one."""
        return self.networks.get("waves") or load_models().networks["waves"]


def read_arrays(path: Path) -> Arrays:
    with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        return dict(archive)


def _upgraded(waveform: Arrays) -> Arrays:
    """An older waveform network, made to ignore the inputs that it never had: pacing spikes, and in
    format 1 the size of the QRS. Format 1 also has no opinion (log-odds 0) on sinus rhythm."""
    stem = waveform["stem_weight"].reshape(len(waveform["stem_weight"]), STEM_FRAMES, -1)
    stem = np.pad(stem, ((0, 0), (0, 0), (0, CHANNELS - stem.shape[2])))
    new_outputs = (0, RHYTHM_OUTPUTS - len(waveform["rhythm_out_bias"]))
    return {
        **waveform,
        "stem_weight": stem.reshape(len(stem), -1),
        "rhythm_out_weight": np.pad(waveform["rhythm_out_weight"], (new_outputs, (0, 0))),
        "rhythm_out_bias": np.pad(waveform["rhythm_out_bias"], new_outputs),
    }


def _read_network(path: Path, version: int) -> Arrays:
    arrays = read_arrays(path)
    if path.stem == "waveform":
        arrays = _upgraded(arrays) if version < 4 else arrays
        new_network(arrays, 1)  # Refuses wrong shapes.
    elif path.stem == "intervals":
        IntervalNetwork(arrays)
    elif path.stem == "pwave":
        PWaveNetwork(arrays)
    elif path.stem == "waves":
        WavesNetwork(arrays)
    return {name: aligned(array) for name, array in arrays.items()}


def _files(folder: Path, needed: Iterable[str], optional: Iterable[str]) -> list[Path]:
    present = [name for name in optional if (folder / f"{name}.npz").exists()]
    return [folder / f"{name}.npz" for name in (*needed, *present)]


@functools.lru_cache(maxsize=8)
def load_models(folder: Path | None = None) -> Models:
    """Read a folder that `ecgmon train` wrote, or the shipped one."""
    folder = Path(folder or SHIPPED)
    try:
        manifest = json.loads((folder / "manifest.json").read_bytes())
        if manifest["version"] > FORMAT_VERSION:
            raise InputError(
                f"the models in {folder} have format {manifest['version']}, but this release "
                f"reads up to {FORMAT_VERSION}; upgrade ecgmon"
            )
        networks = _files(folder, NETWORKS, OPTIONAL_NETWORKS)
        judges = _files(folder, JUDGES, OPTIONAL_JUDGES)
        return Models(
            {path.stem: _read_network(path, manifest["version"]) for path in networks},
            {path.stem: Trees(**read_arrays(path)) for path in judges},
            frozenset(manifest["patients"]),
            manifest["version"],
        )
    except InputError:
        raise
    except (OSError, EOFError, ValueError, KeyError, TypeError, zipfile.BadZipFile) as error:
        raise InputError(
            f"cannot load models from {folder} ({error}); name a folder that `ecgmon train` wrote"
        ) from error


def save_models(folder: Path, models: Mapping[str, Arrays], patients: Iterable[str]) -> None:
    """Write a model folder. The manifest goes last, so an interrupted write does not load."""
    folder.mkdir(parents=True, exist_ok=True)
    manifest = folder / "manifest.json"
    manifest.unlink(missing_ok=True)
    for name, arrays in models.items():
        np.savez_compressed(folder / f"{name}.npz", allow_pickle=False, **arrays)
    manifest.write_text(
        json.dumps({"version": FORMAT_VERSION, "patients": sorted(patients)}) + "\n"
    )
    load_models.cache_clear()
