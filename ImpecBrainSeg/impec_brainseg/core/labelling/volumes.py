"""Each label's volume in a scan, by voxel count and by Jacobian integration, with its caveats."""

from typing import Any

import numpy as np

from ...numerics.grid import Array, Grid, Volume
from ...numerics.sampling import nearest, on_grid
from ..atlas.model import Atlas
from ..registration.fit import Fit
from .presence import Presence
from .scan_labels import Labelling

ABSENT, PARTIAL, VOID, LESION, SMALL = "absent", "partial", "void", "lesion", "small"
CAVEAT_FRACTION = 0.01  # A label is marked if more of it is outside the scan, missing, or in a void or a lesion.
FEWEST_VOXELS = 15  # In fewer, nearly every voxel is a partial-volume one.
_STRIDE = 3  # One atlas voxel in this many estimates those fractions well enough.


def volume_rows(
    atlas: Atlas, labelling: Labelling, fit: Fit, presence: Presence, scan_grid: Grid, lesion: Volume | None
) -> list[dict[str, Any]]:
    """A row for each label of each layer."""
    source = labelling.source
    inside = source.volume.array > 0
    parcel = source.volume.array[inside][::_STRIDE]
    parcels = labelling.parcels
    length = max([int(source.volume.array.max()) + 1, *map(len, parcels.indices.values())])
    present = presence.mask.array[inside][::_STRIDE]
    in_scan = fit.mapping.to_scan(source.volume.filled_points(_STRIDE))
    outside_fov = ~scan_grid.contains(in_scan)
    in_lesion = nearest(lesion, in_scan) > 0 if lesion else np.zeros_like(present)
    in_void = presence.void.array[inside][::_STRIDE] if presence.void else np.zeros_like(present)
    by_parcel: list[Array] = [
        np.bincount(parcel, weights, length) for weights in (None, ~present, outside_fov & present, in_void, in_lesion)
    ]
    injured = parcels.volume.array[on_grid(lesion, parcels.volume.grid) > 0] if lesion else np.zeros(0, int)
    by_parcel += [np.bincount(one.reshape(-1), minlength=length) for one in (injured, parcels.volume.array)]
    voxel_mm3 = scan_grid.moved(fit.start.header_to_true).voxel_mm3
    # Visits share one correction, through their Jacobians. Voxels that fill one visit's mask would pass for change.
    gained = (
        by_parcel[-1] - np.bincount(labelling.carried.volume.array.reshape(-1), minlength=length)
        if labelling.carried is not labelling.parcels and not fit.known_jacobian
        else 0
    )
    integrals_mm3 = _jacobian_volumes_mm3(source.volume, fit, presence, scan_grid, bool(outside_fov.any()))
    by_parcel.append(np.pad(integrals_mm3, (0, length - len(integrals_mm3))) + gained * voxel_mm3)
    rows = []
    for name, layer in atlas.layers.items():
        last = max(label.index for label in layer.table)
        sums = np.array([np.bincount(parcels.indices[name], one, last + 1) for one in by_parcel])
        for label in layer.table:
            whole, missing, outside, void, covered, lost, count, exact_mm3 = sums[:, label.index].tolist()
            is_absent = not count and missing > whole / 2
            caveats = {
                PARTIAL: missing > CAVEAT_FRACTION * whole,
                VOID: void > CAVEAT_FRACTION * whole,
                LESION: covered > CAVEAT_FRACTION * whole or lost > CAVEAT_FRACTION * count,
                SMALL: count < FEWEST_VOXELS and outside <= whole / 2,
            }
            figures = {
                "volume_mm3": None if is_absent else round(count * voxel_mm3, 4),
                "subvoxel_volume_mm3": None if is_absent else round(max(exact_mm3, 0), 5),
                **lesion_figures(None if is_absent else count, lost, voxel_mm3),
                "cut": outside > CAVEAT_FRACTION * whole,
                "caveat": ABSENT if is_absent else " ".join(word for word, applies in caveats.items() if applies),
            }
            rows.append({"layer": name, **vars(label), **figures})
    return rows


def lesion_figures(count: float | None, in_lesion: float, voxel_mm3: float) -> dict[str, float | None]:
    """From a label's voxels, and those of them in the lesion. The two add up to its `volume_mm3`."""
    if count is None:
        return {"lesion_mm3": None, "spared_mm3": None}
    return {"lesion_mm3": round(in_lesion * voxel_mm3, 4), "spared_mm3": round((count - in_lesion) * voxel_mm3, 4)}


def _jacobian_volumes_mm3(parcels: Volume, fit: Fit, presence: Presence, scan_grid: Grid, is_cut: bool) -> Array:
    """By parcel, the integral of the Jacobian determinant over its atlas voxels, independent of the scan's grid."""
    inside = presence.mask.array
    determinants = fit.jacobian_determinant.array[inside]
    if is_cut:
        determinants *= scan_grid.contains(fit.mapping.to_scan(presence.mask.filled_points().astype(np.float32)))
    return np.bincount(parcels.array[inside], determinants, int(parcels.array.max()) + 1) * parcels.grid.voxel_mm3
