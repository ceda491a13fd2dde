"""A result, fresh or reopened, and the questions that it answers."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import SimpleITK as sitk

from .analysis.probability import probability_on
from .analysis.subject import Subject
from .atlas.store import AtlasSource
from .io.images import ImageSource
from .io.result_files import ResultFiles
from .numerics.threads import use_threads
from .report.quality import Quality


class _Labels(Mapping[str, sitk.Image]):
    def __init__(self, files: ResultFiles) -> None:
        self._files = files

    def __getitem__(self, layer: str) -> sitk.Image:
        if layer not in self._files.layers:
            raise KeyError(layer)
        return self._files.labels(layer).padded_to(self._files.grid).image()

    def __iter__(self) -> Iterator[str]:
        return iter(self._files.layers)

    def __len__(self) -> int:
        return len(self._files.layers)


class Result:
    """Made by `segment` and `load_result`. Images lie on the scan's grid, points are RAS, and rows are dicts."""

    def __init__(self, files: ResultFiles, atlas: AtlasSource | None = None) -> None:
        self._subject = Subject(files, atlas)

    def __repr__(self) -> str:
        return f"<Result {self.name}: {self.quality.verdict}>"

    @property
    def name(self) -> str:
        """What the result's file names begin with."""
        return self._subject.files.name

    @property
    def labels(self) -> Mapping[str, sitk.Image]:
        """A label map for each of the atlas's layers."""
        return _Labels(self._subject.files)

    @property
    def volumes(self) -> list[dict[str, Any]]:
        """The rows of volumes.tsv."""
        return self._subject.files.volumes

    @property
    def quality(self) -> Quality:
        """The `verdict` (pass, warn or fail), its `reasons` and its `measures`."""
        stored = self._subject.files.run["quality"]
        return Quality(stored["verdict"], list(stored["reasons"]), dict(stored["measures"]))

    @property
    def warnings(self) -> list[str]:
        """What was repaired or assumed about the input."""
        return list(self._subject.files.run["warnings"])

    def probability(
        self, label: str, *, reference: ImageSource | None = None, threshold: float | None = None
    ) -> sitk.Image:
        """A tissue's probability, or the score of an area, a region or a structure, by abbreviation or name.

        `reference` is an image whose grid to use. With a `threshold` the map becomes a mask.
        """
        with use_threads(None):
            return probability_on(self._subject, label, reference, threshold).image()

    def save(self, folder: str | os.PathLike[str], overwrite: bool = False) -> Path:
        """Write the result folder, whole or not at all. Returns the path of its run.json."""
        return self._subject.files.write(Path(folder), overwrite)


def subject_of(result: Result) -> Subject:
    """For the command line and the Slicer module; not public."""
    return result._subject


def load_result(path: str | os.PathLike[str], atlas: AtlasSource | None = None) -> Result:
    """Open a result folder or its run.json. Give `atlas` if the one that it was made with has moved."""
    return Result(ResultFiles.read(Path(path)), atlas)
