"""Reading a CT, and telling air from soft tissue in whatever units it has."""

from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...io.images.nifti_header import drops_scanner_shear
from ...io.images.opening import ImageSource, open_image
from ...numerics.deferred import ndimage, signal
from ...numerics.grid import Array, Volume, shear
from ...numerics.patches import sparse_values
from .tilt import unsheared

HOUNSFIELD_AIR = (-1100, -900)
LEAST_SHEAR = 1e-3  # A cosine. Less comes from rounding, and moves no point of a head by more than a thousandth of it.
MOST_LEVELS = 3  # Soft tissue, a bed and a holder may each have a peak in the histogram.


@dataclass(frozen=True, eq=False)
class Ct:
    """`to_true` takes the volume's coordinates to the animal's millimetres."""

    name: str
    volume: Volume
    to_true: Array
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Levels:
    """The CT's values in air and in soft tissue."""

    air: float
    soft: float

    def density(self, volume: Volume) -> Volume:
        """About thousands of Hounsfield units: -1 in air, and 0 in soft tissue."""
        return volume.with_array((volume.array - np.float32(self.soft)) / np.float32(self.soft - self.air))


def read_ct(source: ImageSource, series: str | None = None) -> Ct:
    """`series` is None where no flag can name one."""
    image = open_image(source, series)
    placement = image.placement
    if doubt := placement.size_in_doubt or placement.sides_in_doubt:
        raise InputError(
            f"{image.name}: {doubt}. Give the CT's DICOM folder, or a file with its true voxel size and orientation."
        )
    if image.header is not None and drops_scanner_shear(image.header, image.grid):
        raise InputError(
            f"{image.name}: its sform is sheared, as by a tilted gantry, and its qform lies elsewhere. "
            "Give the CT's DICOM folder, or a file that is corrected for the tilt."
        )
    volume = image.volume()
    if min(volume.grid.shape) < 8 or volume.array.dtype.kind == "c":
        raise InputError(f"{image.name} is not a CT of a whole head. Give all its slices, as plain gray values.")
    if volume.array.dtype.kind == "f" and not np.isfinite(volume.array.sum()):
        lowest = volume.array.min(where=np.isfinite(volume.array), initial=np.finfo(np.float32).max)
        volume = volume.with_array(np.nan_to_num(volume.array, nan=lowest, posinf=lowest, neginf=lowest))
    if volume.array.min() == volume.array.max():
        raise InputError(f"{image.name} is blank: all its voxels are alike. Export the CT again.")
    to_true = np.eye(4) if placement.to_file is None else placement.to_file
    if (cosine := shear(to_true @ volume.grid.matrix)) < LEAST_SHEAR:
        return Ct(image.name, volume, to_true)
    note = (
        f"The slices of {image.name} are tilted by {np.degrees(np.arcsin(cosine)):.2g} degrees, and were put on a "
        "square grid. A viewer may show the original without its tilt, so take points from the aligned CT."
    )
    return Ct(image.name, unsheared(volume.moved(to_true)).moved(np.linalg.inv(to_true)), to_true, (note,))


def likely_levels(volume: Volume) -> list[Levels]:
    """One guess for each tall peak of the histogram above air."""
    values = sparse_values(volume.array)
    low, high = HOUNSFIELD_AIR
    if np.mean((values > low) & (values < high)) > 0.05:  # Scanners pad their round field with values below air's.
        values = values[values > low]
    air, top = np.percentile(values, [2, 97]).tolist()
    if top <= air:
        return []
    counts, edges = np.histogram(values, 200, (air, 2 * top - air))
    heights = ndimage.gaussian_filter1d(counts.astype(float), 1)
    peaks, found = signal.find_peaks(heights, prominence=0)
    ranked = [peak for peak in peaks[np.argsort(-found["prominences"])] if peak > 4]
    centres = (edges[1:] + edges[:-1]) / 2
    is_padded = np.mean(values < air + 1e-4 * (top - air)) > 0.03  # Real air is noisy.
    levels = []
    for peak in ranked[:MOST_LEVELS]:
        lower = [one for one in ranked if is_padded and one < 0.75 * peak and heights[one] > 0.3 * heights[peak]]
        levels.append(Levels(float(centres[lower[0]]) if lower else air, float(centres[peak])))
    return levels
