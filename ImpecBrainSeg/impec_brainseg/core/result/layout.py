"""The names of a result's files, and how each is encoded."""

from collections.abc import Iterable

from numpy.typing import DTypeLike

from ...io.images import nifti
from ...io.images.compression import gzipped
from ...io.images.nifti_header import Header
from ...io.images.segmentations import encode_segmentation
from ...io.names import alphanumeric
from ...io.tables.label_tables import format_labels
from ...io.transforms import composite
from ...labels import Label
from ...numerics.grid import Array, Grid, Volume
from ...numerics.mapping import SpatialMapping
from ...numerics.threads import together
from ..atlas.model import TISSUES, Atlas

RUN = "run.json"
MASK = "desc-brain_mask.nii.gz"
LESION_MASK = "desc-lesion_mask.nii.gz"
CONFIDENCE = "seg-areas_confidence.nii.gz"
ATLAS_TO_SCAN, SCAN_TO_ATLAS = "from-atlas_to-scan_xfm.h5", "from-scan_to-atlas_xfm.h5"
ATLAS_LABELS = "atlas-labels.zip"
LANDMARKS = "landmarks.mrk.json"
VOLUMES = "volumes.tsv"
UNEDITED_VOLUMES = "unedited-volumes.tsv"
PAIRS = "pairs.tsv"
ERROR = "space-atlas_desc-registration_error.nii.gz"
REPORT = "report.html"
VOLUME_COLUMNS = (
    "layer",
    "index",
    "name",
    "hemisphere",
    "volume_mm3",
    "abbreviation",
    "cut",
    "caveat",
    "subvoxel_volume_mm3",
    "lesion_mm3",
    "spared_mm3",
)
SYNTHETIC = "SYNTHETIC: labelled with a generated atlas"


def labels_file(layer: str, extension: str = ".nii.gz") -> str:
    return f"seg-{layer}_dseg{extension}"


def unedited_file(layer: str) -> str:
    return f"unedited-{layer}.nii.gz"


def probability_file(tissue: str) -> str:
    return f"label-{alphanumeric(tissue)}_probseg.nii.gz"


def corrected_file(contrast: str, atlas_name: str = "") -> str:
    space = f"space-{alphanumeric(atlas_name)}_" if atlas_name else ""
    return f"{space}desc-preproc_{contrast}.nii.gz"


def longest_suffix(atlases: Iterable[Atlas] = (), atlas_names: Iterable[str] = ()) -> str:
    """Of the files that a result of these atlases can have. No feature adds a longer one than ERROR."""
    suffixes = [ERROR, *(corrected_file("T1w", name) for name in atlas_names)]
    for atlas in atlases:
        suffixes += [corrected_file(contrast, atlas.name) for contrast in ("T1w", *atlas.templates)]
        suffixes += [labels_file(layer, ".seg.nrrd") for layer in atlas.layers]
        if TISSUES in atlas.layers:
            suffixes += [probability_file(label.abbreviation) for label in atlas.layers[TISSUES].table]
    return max(suffixes, key=len)


class Encoder:
    """Turns crops of a scan's grid into files that overlay the scan."""

    def __init__(self, grid: Grid, header: Header | None, synthetic: bool) -> None:
        self._grid, self.header = grid, header
        self.description = SYNTHETIC if synthetic else ""

    def image(self, volume: Volume) -> bytes:
        return nifti.encode(volume, self._grid, nifti.Facts(self.header, self.description))

    def packed_image(self, slabs: Iterable[Array], dtype: DTypeLike, slope: float = 1.0) -> bytes:
        return gzipped(
            nifti.head(self._grid, (), dtype, nifti.Facts(self.header, self.description, slope=slope)), slabs, dtype
        )

    def layer(self, name: str, labels: Volume, table: tuple[Label, ...]) -> dict[str, bytes]:
        image, segmentation = together(
            lambda: self.image(labels), lambda: encode_segmentation(labels, self._grid, table)
        )
        return {
            labels_file(name): image,
            labels_file(name, ".tsv"): format_labels(table),
            labels_file(name, ".seg.nrrd"): segmentation,
        }


def transform_files(mapping: SpatialMapping) -> dict[str, bytes]:
    return {
        ATLAS_TO_SCAN: composite.atlas_images_to_scan(mapping),
        SCAN_TO_ATLAS: composite.scan_images_to_atlas(mapping),
    }
