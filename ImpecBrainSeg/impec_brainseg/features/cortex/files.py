"""The names of the cortex's files in a result."""

from ...core.result.layout import labels_file
from .ribbon import SIDES
from .surfaces import KINDS

THICKNESS, DEPTH = "desc-cortex_thickness.nii.gz", "desc-cortex_depth.nii.gz"
THICKNESS_TABLE, PROFILES = "seg-areas_thickness.tsv", "seg-areas_profiles"
COLUMNS, COLUMN_CONFIDENCE = "columns", "seg-columns_confidence.nii.gz"
VERTEX_THICKNESS, VERTEX_AREA, VERTEX_LABELS = "thickness.shape", "area.shape", "seg-areas_dseg.label"
FLAT_MAPS = ("areas", "thickness", "image")


def surface_file(side: str, kind: str) -> str:
    return f"hemi-{side}_{kind}.gii" if side else f"{kind}.gii"


def common_file(side: str, kind: str) -> str:
    """On the mesh that all animals share."""
    return surface_file(side, f"desc-common_{kind}")


def flat_map_file(kind: str) -> str:
    return f"desc-{kind}_flatmap.png"


_COMMON = (*(f"{kind}.surf" for kind in KINDS), VERTEX_THICKNESS)
_SURFACES = (*_COMMON, VERTEX_AREA, VERTEX_LABELS)
CORTEX_FILES = frozenset(
    (
        *(THICKNESS, DEPTH, THICKNESS_TABLE, f"{PROFILES}.tsv", f"{PROFILES}.png", COLUMN_CONFIDENCE),
        *(labels_file(COLUMNS, extension) for extension in (".nii.gz", ".tsv", ".seg.nrrd")),
        *(surface_file(side, kind) for side in SIDES for kind in _SURFACES),
        *(common_file(side, kind) for side in SIDES for kind in _COMMON),
        *map(flat_map_file, FLAT_MAPS),
    )
)
