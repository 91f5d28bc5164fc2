"""Chooses the models that score each patient."""

import zlib
from dataclasses import dataclass
from pathlib import Path

from monitor.errors import InputError
from monitor.models import load_models


@dataclass(frozen=True)
class Choice:
    folder: Path | None
    """None for the shipped models."""
    in_training: bool


class ModelPicker:
    """Over the shipped models, one model folder, or a folder of `fold-*` model folders."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self.is_cross_validation = False
        folders = [folder]
        if folder is not None and not (folder / "manifest.json").is_file():
            self.is_cross_validation = True
            folders = [fold for fold in sorted(folder.glob("fold-*")) if fold.is_dir()]
        if not folders:
            raise InputError(
                f"{folder} holds neither manifest.json nor fold-* folders; "
                "name a folder that `ecgmon train` wrote"
            )
        self._patients = {each: load_models(each).patients for each in folders}

    def pick(self, patient: str) -> Choice:
        unseen = [folder for folder, seen in self._patients.items() if patient not in seen]
        if unseen:
            return Choice(unseen[zlib.crc32(patient.encode()) % len(unseen)], in_training=False)
        if self.is_cross_validation:
            raise InputError(
                f"every fold in {self._folder} was trained on patient {patient}; "
                "train all the folds, or leave that patient out with --records"
            )
        return Choice(self._folder, in_training=True)
