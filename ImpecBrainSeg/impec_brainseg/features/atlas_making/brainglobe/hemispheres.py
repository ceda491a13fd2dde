"""Which voxels of a BrainGlobe atlas are on the right. Published atlases have had this wrong, so it is checked."""

import re
from collections.abc import Sequence

import numpy as np

from ....errors import InputError
from ....io.brainglobe.folders import LEFT, RIGHT, BrainGlobeFolder, Structure
from ....numerics.grid import Array, Volume
from ....numerics.morphology import expand_labels
from ..placing import SYMMETRIC
from .blocks import Blocks, majority

ATLAS, MIDLINE, NONE = SIDES = ("atlas", "midline", "none")
SMALLEST_SIDE = 0.4  # Of the brain. Real hemispheres differ by a few per cent.
AGREEMENT = 0.85  # Of a map of hemispheres with the plane through its centre. A tilt of 15 degrees leaves more.
_OTHERWISE = f"Give --sides {MIDLINE} to split it at its own middle, or --sides {NONE} for labels without sides."


def right_side(
    source: BrainGlobeFolder, blocks: Blocks, brain: Volume, labelled: Volume, sides: str
) -> tuple[Array, list[str]]:
    """A mask, and what the user should know of it. The last axis runs to the left."""
    counts = brain.array.sum((0, 1))
    columns = np.arange(len(counts))
    centre = float(counts @ columns / counts.sum())
    if sides == ATLAS and source.hemispheres:
        return _mapped(np.stack([*map(majority, blocks.of(source.hemispheres()))]), labelled, centre, source.name)
    middle = round(2 * centre) / 2 if sides == MIDLINE else float(brain.grid.inverse[2, 3])
    # Voxels on the midline itself go to each side in turn, so that neither hemisphere is the larger.
    in_turn = np.add.outer(*map(np.arange, brain.grid.shape[:2]))[..., None] % 2 == 1
    on_right = np.where(np.abs(columns - middle) < 0.01, in_turn, columns < middle)
    if min(share := on_right[brain.array].mean(), 1 - share) < SMALLEST_SIDE:
        raise InputError(
            f"{source.name} is said to be symmetric, but {share:.0%} of it lies right of the middle. {_OTHERWISE}"
        )
    mirror = np.rint(2 * middle - columns).astype(int)
    mirrored = brain.array.take(mirror, 2, mode="clip") & (mirror >= 0) & (mirror < len(columns))
    if (overlap := mirrored[brain.array].mean()) >= SYMMETRIC:
        return on_right, []
    return on_right, [
        f"The sides of {source.name} were split at a plane, but only {overlap:.0%} of the brain lies in its mirror "
        f"image there. Look at the midline. --sides {MIDLINE} suits a brain that is off centre, and --sides {NONE} one "
        "hemisphere."
    ]


def _mapped(sides: Array, brain: Volume, centre: float, name: str) -> tuple[Array, list[str]]:
    left, right = (np.mean(sides[brain.array] == side) for side in (LEFT, RIGHT))
    if min(left, right) < SMALLEST_SIDE or sides.max() > RIGHT:
        raise InputError(
            f"The map of hemispheres of {name} should hold {LEFT} for left and {RIGHT} for right, but those cover "
            f"{left:.0%} and {right:.0%} of the brain, and its largest value is {sides.max()}. {_OTHERWISE}"
        )
    notes = []
    if unknown := np.count_nonzero(brain.array & (sides == 0)):
        sides = expand_labels(sides, True, brain.grid)
        notes.append(f"The map of hemispheres leaves out {unknown} labelled voxels, which got the nearest side.")
    agreement = ((sides == RIGHT) == (np.arange(sides.shape[2]) < centre))[brain.array].mean()
    if agreement < AGREEMENT:
        raise _in_doubt(name, f"its map of hemispheres agrees with its axes in only {agreement:.0%} of the brain")
    return sides == RIGHT, notes


def check_named_sides(name: str, structures: Sequence[Structure], numbers: Array, on_right: Array) -> None:
    """Some atlases name each side's structures apart. `numbers` counts `structures` from 1."""
    words = [set(re.findall(r"[a-z]+", one.name.lower())) for one in structures]
    named = np.array([0, *(("right" in own) - ("left" in own) for own in words), 0], np.int8)[numbers]
    if named.any() and (wrong := np.mean(((named > 0) != on_right)[named != 0])) > 0.5:
        raise _in_doubt(name, f"{wrong:.0%} of what it names left or right lies on the other side")


def _in_doubt(name: str, reason: str) -> InputError:
    return InputError(
        f"{name} cannot tell left from right: {reason}. Download its newest version, or tell its authors. "
        f"--sides {NONE} imports it as it lies, which may be mirrored."
    )
