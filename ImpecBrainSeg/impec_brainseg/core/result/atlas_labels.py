"""The atlas's own labels, packed into a result so that it can be asked anything without that atlas."""

import io
import zipfile
from functools import cached_property

import numpy as np

from ...errors import InputError
from ...io.files import decode
from ...io.images import nifti
from ...io.images.image_file import ImageFile
from ...io.images.opening import open_nifti_bytes
from ...io.tables.label_tables import format_labels, parse_labels
from ...labels import Label
from ...numerics.grid import Volume
from ..atlas.model import Atlas, Layer, Population

_MASK, _OTHER = "mask", "other-"


def pack_labels(atlas: Atlas) -> bytes:
    """A zip of NIfTI files, cut to the brain's box, and the tables of other atlases' areas."""
    volumes = {_MASK: atlas.mask}
    for name, layer in {**atlas.layers, **atlas.other_areas}.items():
        volumes[f"seg-{name}_dseg"] = layer.labels
        if layer.population:
            volumes[f"seg-{name}_population-labels"] = layer.labels.with_array(layer.population.labels)
            volumes[f"seg-{name}_population-shares"] = layer.labels.with_array(layer.population.shares)
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for stem, volume in volumes.items():
            archive.writestr(zipfile.ZipInfo(f"{stem}.nii.gz"), nifti.encode(volume))
        for name, layer in atlas.other_areas.items():
            archive.writestr(zipfile.ZipInfo(f"{_OTHER}{name}.tsv"), format_labels(layer.table))
    return content.getvalue()


class PackedLabels:
    def __init__(self, data: bytes, file_name: str) -> None:
        self._file_name = file_name
        try:
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                self._files = {name.removesuffix(".nii.gz"): archive.read(name) for name in archive.namelist()}
        except zipfile.BadZipFile as error:
            raise InputError(f"{file_name} is truncated or damaged ({error}). Copy the result again.") from error

    def _open(self, stem: str) -> ImageFile:
        return open_nifti_bytes(self._files.get(stem, b""), self._file_name)

    @cached_property
    def mask(self) -> Volume:
        volume = self._open(_MASK).volume()
        return volume.with_array(volume.array > 0)

    def other_areas(self) -> dict[str, Layer]:
        tables = {
            file[len(_OTHER) : -len(".tsv")]: data for file, data in self._files.items() if file.startswith(_OTHER)
        }
        return {name: self.layer(name, parse_labels(decode(data), self._file_name)) for name, data in tables.items()}

    def layer(self, name: str, table: tuple[Label, ...]) -> Layer:
        labels = self._open(f"seg-{name}_dseg").volume()
        if f"seg-{name}_population-labels" not in self._files:
            return Layer(labels, table)
        ranks = np.stack(list(self._open(f"seg-{name}_population-labels").frames()))
        shares = np.stack(list(self._open(f"seg-{name}_population-shares").frames()))
        return Layer(labels, table, Population(ranks, shares))
