"""What a gradient table means by vectors that are not of unit length.

In MRtrix's reading they scale b by their squares. Bruker's are the gradients' amplitudes, beside b-values that allow
for those already.
"""

import numpy as np

from ...io.images.directions import MRTRIX
from ...io.tables.gradients import GradientTable
from ...numerics.grid import Array
from .weighting import Weighting

UNIT_TOLERANCE = 0.01
FEWEST_SPARE_VOLUMES = 3  # Beyond the model's seven unknowns. With fewer, either reading fits.
BETTER_FIT = 2  # The signals decide if one reading leaves this many times the other's residual.
LEAST_RESIDUAL = 0.005  # Of the log signal. Drift alone leaves this much, so a closer fit is no evidence.


def true_b_values(table: GradientTable, weighting: Weighting, samples: Array, notes: list[str]) -> Array:
    """`samples` are the same few voxels of each volume that is used, as (volumes, N)."""
    stated, weighted = table.b_values, weighting.used & ~weighting.unweighted
    lengths = weighting.lengths[weighted]
    if (np.abs(lengths - 1) <= UNIT_TOLERANCE).all():
        return stated
    scaled = np.where(weighted, stated * weighting.lengths**2, stated)
    as_stated, as_scaled = (_residual(weighting, b_values, samples) for b_values in (stated, scaled))
    is_told = max(as_stated, as_scaled) > BETTER_FIT * min(as_stated, as_scaled)
    # Lengths that encode shells come with one nominal b, which is that of a unit vector.
    has_shells = np.ptp(lengths) > UNIT_TOLERANCE and lengths.max() > 1 - UNIT_TOLERANCE
    is_nominal = has_shells and not np.ptp(stated[weighted])
    scales = as_scaled < as_stated if is_told else is_nominal or table.convention == MRTRIX
    note = f"The vectors in {table.vectors_name} are not of unit length; "
    note += "b was scaled by their squares, as in MRtrix" if scales else "b was taken as it stands, as for Bruker's"
    if is_told:
        notes.append(f"{note}. The signals bear that out.")
    else:
        taken, other = (one[weighted].max() for one in ((scaled, stated) if scales else (stated, scaled)))
        notes.append(
            f"{note}, which makes the largest {taken:.0f} and not {other:.0f}. "
            "The signals cannot tell which is right, and MD depends on it. "
            "To settle it, give vectors of length 1 with the scanner's true b-values."
        )
    return scaled if scales else stated


def _residual(weighting: Weighting, b_values: Array, samples: Array) -> float:
    """Of one tensor fitted to the bright voxels' mean log signal, in which the model is linear."""
    design = weighting.design(b_values)
    samples = samples[:, (np.isfinite(samples) & (samples > 0)).all(0)]
    spare = len(design) - design.shape[1]
    if spare < FEWEST_SPARE_VOLUMES or not samples.size:
        return LEAST_RESIDUAL
    brightness = samples.mean(0)
    logs = np.log(samples[:, brightness >= min(brightness.mean(), brightness.max())], dtype=float).mean(1)
    residuals = logs - design @ np.linalg.lstsq(design, logs)[0]
    return max(float(np.sqrt(residuals @ residuals / spare)), LEAST_RESIDUAL)
