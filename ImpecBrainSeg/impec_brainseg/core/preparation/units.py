"""The units that a header may really be in."""

from ...errors import InputError
from ..atlas.model import Atlas
from .scans import Scan

UNIT_FACTORS = {
    1.0: "",
    0.1: "multiplied by 10",
    0.01: "multiplied by 100",
    0.001: "in microns",
    1000.0: "in metres",
}
FIELD_OF_VIEW = (0.5, 10)  # in brain lengths


def unit_factors(scan: Scan, atlas: Atlas, is_given: bool) -> list[float]:
    """The factors under which a brain could lie in this field of view."""
    grid = scan.volume.grid.moved(scan.header_to_true)
    extent_mm = float(grid.extent_mm.max())
    factors = [
        factor
        for factor in ([1.0] if is_given else UNIT_FACTORS)
        if FIELD_OF_VIEW[0] < factor * extent_mm / atlas.length_mm < FIELD_OF_VIEW[1]
        and factor * grid.spacing_mm.min() < atlas.size_mm / 10
    ]
    if not factors:
        raise InputError(
            f"{scan.file_name} is {extent_mm:.3g} mm across in voxels of {grid.spacing_mm.min():.3g} mm, which does "
            f"not suit a {atlas.name} brain ({atlas.length_mm:.0f} mm). Check the atlas, "
            + ("and the size given with --voxel-size." if is_given else "or give --voxel-size.")
        )
    return factors
