"""A result as its files. The same bytes serve in memory, in a folder and in a scene."""

import io
import zipfile
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...errors import InputError
from ...io.files import decode
from ...io.images.image_file import ImageFile
from ...io.images.opening import nifti_crop, open_nifti_bytes
from ...io.points.lists import Point, parse_points
from ...io.tables import tsv
from ...io.tables.label_tables import parse_labels
from ...io.transforms import composite
from ...labels import Label
from ...numerics.grid import Array, Grid, Volume
from ...numerics.mapping import SpatialMapping
from ...numerics.sampling import sample
from ...numerics.threads import thread_map
from .layout import (
    ATLAS_TO_SCAN,
    ERROR,
    LANDMARKS,
    LESION_MASK,
    MASK,
    RUN,
    SCAN_TO_ATLAS,
    VOLUMES,
    Encoder,
    corrected_file,
    labels_file,
    probability_file,
)
from .record import RunRecord

_TEXT_COLUMNS = {"layer", "name", "abbreviation", "hemisphere", "cut", "caveat", "visit"}


class ResultFiles:
    """`files` are keyed by what follows `<name>_`. Each is decoded when it is first asked for.

    With a `refusal`, label maps and tables disagree, and asking for either raises it.
    """

    def __init__(self, name: str, files: Mapping[str, bytes], refusal: str = "") -> None:
        self.name, self.files, self.refusal = name, files, refusal
        self.record = RunRecord.parse(decode(files[RUN]), f"{name}_{RUN}")
        self._decoded: dict[str, Any] = {}

    @classmethod
    def of(cls, name: str, files: Mapping[str, bytes], record: RunRecord) -> "ResultFiles":
        """run.json lists the other files, and comes last."""
        others = {suffix: data for suffix, data in files.items() if suffix != RUN}
        return cls(name, others | {RUN: replace(record, files=list(others)).encoded()})

    def revised(self, added: Mapping[str, bytes], record: RunRecord | None = None) -> "ResultFiles":
        """With these files added or replaced, and perhaps another record."""
        self.check_counted()
        return ResultFiles.of(self.name, {**self.files, **added}, record or self.record)

    def check_counted(self) -> None:
        if self.refusal:
            raise InputError(self.refusal)

    def _once(self, suffix: str, read: Callable[[], Any]) -> Any:
        if suffix not in self._decoded:
            self._decoded[suffix] = read()
        return self._decoded[suffix]

    def open(self, suffix: str) -> ImageFile:
        return open_nifti_bytes(self.files[suffix], f"{self.name}_{suffix}")

    @cached_property
    def grid(self) -> Grid:
        return self.open(MASK).grid

    @cached_property
    def encoder(self) -> Encoder:
        return Encoder(self.grid, self.open(MASK).header, self.record.atlas.synthetic)

    @property
    def header_to_true(self) -> Array:
        return np.array(self.record.input.header_to_true_lps)

    @property
    def layers(self) -> list[str]:
        return list(self.record.atlas.layers)

    def in_brain(self, suffix: str) -> Volume:
        """An image on the scan's grid, cut to the brain's box."""
        self.check_counted()
        box = tuple(slice(*ends) for ends in self.record.brain_box_ijk[::-1])
        volume: Volume = self._once(suffix, lambda: nifti_crop(self.files[suffix], f"{self.name}_{suffix}", box))
        return volume

    def decode_ahead(self, suffixes: Iterable[str]) -> None:
        """Share among threads the images that `in_brain` will be asked for. Those that are missing are passed over."""
        thread_map(self.in_brain, [one for one in suffixes if one in self.files and one not in self._decoded])

    @property
    def brain(self) -> Volume:
        return self.in_brain(MASK)

    @property
    def lesion(self) -> Volume | None:
        """In the brain's box: 1 in altered tissue, and 2 in fluid."""
        return self.in_brain(LESION_MASK) if LESION_MASK in self.files else None

    @cached_property
    def corrected(self) -> Volume:
        """The scan after bias correction, whole."""
        return self.open(corrected_file(self.record.contrast)).volume()

    def labels(self, layer: str) -> Volume:
        return self.in_brain(labels_file(layer))

    def probability(self, tissue: str) -> Volume:
        return self.in_brain(probability_file(tissue))

    def counts(self, layer: str) -> Array:
        """Each index's voxels in the brain's box."""
        length = max(label.index for label in self.table(layer)) + 1
        counts: Array = self._once(
            f"{layer} counts", lambda: np.bincount(self.labels(layer).array.ravel(), minlength=length)
        )
        return counts

    def table(self, layer: str) -> tuple[Label, ...]:
        suffix = labels_file(layer, ".tsv")
        table: tuple[Label, ...] = self._once(suffix, lambda: parse_labels(decode(self.files[suffix]), suffix))
        return table

    @property
    def tables(self) -> dict[str, tuple[Label, ...]]:
        return {layer: self.table(layer) for layer in self.layers}

    @cached_property
    def mapping(self) -> SpatialMapping:
        """Between the atlas and the scan's header frame."""
        try:
            return composite.decode_mapping(self.files[ATLAS_TO_SCAN], self.files[SCAN_TO_ATLAS])
        except InputError:
            raise
        except (RuntimeError, ValueError, AttributeError) as error:
            raise InputError(f"The transforms of {self.name} are damaged. Copy the result again, or rerun.") from error

    def error_mm(self, point: Array) -> float | None:
        """The bound on the mapping's error at a point of the scan, if it is known. In simulations it holds at 90 %."""
        if ERROR not in self.files:
            return None
        bounds = self._once(ERROR, lambda: self.open(ERROR).volume())
        return round(float(sample(bounds, self.mapping.to_atlas(point))), 2)

    @property
    def landmarks(self) -> list[Point]:
        return parse_points(decode(self.files[LANDMARKS]), LANDMARKS)

    @property
    def volumes(self) -> list[dict[str, Any]]:
        return [row | {"cut": row["cut"] == "yes", "caveat": row.get("caveat", "")} for row in self.rows(VOLUMES)]

    def rows(self, suffix: str) -> list[dict[str, Any]]:
        self.check_counted()
        return list(map(dict, self._once(f"{suffix} rows", lambda: typed_rows(decode(self.files[suffix])))))

    def packed(self) -> bytes:
        """All in one zip."""
        self.check_counted()
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w") as archive:
            archive.comment = self.name.encode()
            for suffix, data in self.files.items():
                archive.writestr(suffix, data)
        return content.getvalue()

    @classmethod
    def unpacked(cls, data: bytes) -> "ResultFiles":
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return cls(archive.comment.decode(), {suffix: archive.read(suffix) for suffix in archive.namelist()})


def typed_rows(table: str) -> list[dict[str, Any]]:
    """With numbers as numbers, and None for a number that is missing."""
    rows: list[dict[str, Any]] = tsv.parse_table(table)
    for column in {column for row in rows[:1] for column in row} - _TEXT_COLUMNS:
        kind = int if column in ("index", "count") else float
        for row in rows:
            row[column] = kind(text) if (text := row.get(column)) else None
    return rows
