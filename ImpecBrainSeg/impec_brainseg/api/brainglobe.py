"""Importing a BrainGlobe atlas."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..core.atlas.folder import check_atlas_output, longest_atlas_files, write_atlas
from ..core.atlas.model import STRUCTURES
from ..errors import InputError
from ..features.atlas_making.brainglobe.hemispheres import SIDES
from ..features.atlas_making.brainglobe.hierarchy import FINEST, LevelChoice, structure_rows
from ..features.atlas_making.brainglobe.importing import blocks_for, imported_atlas
from ..features.atlas_making.contrasts import chosen_contrast
from ..io.brainglobe.folders import REFERENCE, read_brainglobe
from ..io.names import is_alphanumeric
from ..progress import Progress, silent
from .base import Place
from .messages import announce, table_text
from .rows import Rows

STRUCTURES_FILE = "brainglobe_structures.tsv"


def brainglobe_contents(folder: Place) -> tuple[Rows, list[str]]:
    """A row for each structure, and lines on what there is to choose from."""
    source = read_brainglobe(Path(folder))
    rows = structure_rows(source.structures)
    lines = [
        f"{source.name}: {' x '.join(map(str, source.shape))} voxels of {_sizes(source.spacing_mm)} mm",
        f"References: {', '.join(source.references)}",
    ]
    for level in range(max(row["level"] for row in rows) + 1):
        own = [row["abbreviation"] for row in rows if row["level"] == level]
        lines.append(f"Level {level} has {len(own)}: {', '.join(own[:10])}{' and more' if own[10:] else ''}")
    return Rows(rows), lines


def _sizes(spacing_mm: Sequence[float]) -> str:
    return " x ".join(f"{one:.4g}" for one in spacing_mm[: 1 if len(set(spacing_mm)) == 1 else 3])


def import_atlas(
    folder: Place,
    output: Place,
    *,
    levels: Sequence[str | int] | str | int = (),
    voxel_size: float | None = None,
    references: Sequence[str] | str = (),
    contrasts: Sequence[str] | str = (),
    sides: str = "atlas",
    name: str | None = None,
    licence: str = "",
    overwrite: bool = False,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Make an atlas from one that BrainGlobe has downloaded or written.

    Returns a dict with the new "folder", its "voxel_size" in mm, the rows of its "structures", and "warnings".

    Args:
        folder: The BrainGlobe atlas's own, with its metadata.json or manifest.json.
        output: The new atlas's folder.
        levels: A layer each, as [NAME=]LEVEL[,BRANCH]: 3, "regions=3" or "nuclei=finest,TH". Without any, the finest
            structures, in a layer called structures.
        voxel_size: In mm. The nearest whole multiple of the atlas's own is used; without it, the smallest that leaves
            at most 20 million voxels.
        references: Which of its images become templates. The main one is called "reference".
        contrasts: What to call each of those, such as "T2w".
        sides: "atlas" for BrainGlobe's own, "midline" for the plane through the labels' centre, or "none".
        name: The new atlas's; without it, BrainGlobe's.
        licence: Shown in every report. BrainGlobe's folders seldom state one.
        overwrite: Whether to replace an earlier atlas.
        progress: Called with the stage's name and the fraction that is done.
    """
    source, target, notes = read_brainglobe(Path(folder)), Path(output), list[str]()
    chosen = [LevelChoice.parse(one) for one in _texts(levels) or [f"{STRUCTURES}={FINEST}"]]
    if len({one.layer.lower() for one in chosen}) < len(chosen):
        raise InputError("Two levels would make layers of one name. Give each its own, as in --level regions=3.")
    if sides not in SIDES:
        raise InputError(f"--sides cannot be {sides!r}. Give one of {', '.join(SIDES)}.")
    images = _texts(references) or [REFERENCE]
    if unknown := [one for one in images if one not in source.references]:
        raise InputError(f"{source.name} has no reference {unknown[0]!r}. Give one of {', '.join(source.references)}.")
    hint = source.name if images[0] == REFERENCE else images[0]
    called = _texts(contrasts) or [chosen_contrast([hint], None, (), notes.append, notes.append)]
    if not len({one.lower() for one in called}) == len(called) == len(images) or not all(map(is_alphanumeric, called)):
        raise InputError("Give each --reference its own --contrast, in letters and digits, such as T1w and T2w.")
    check_atlas_output(
        target, overwrite, [STRUCTURES_FILE, *longest_atlas_files(called, [one.layer for one in chosen])]
    )
    blocks = blocks_for(source, voxel_size)
    voxel_mm = [step * one for step, one in zip(blocks.steps, source.spacing_mm, strict=True)]
    if any(abs(one / (voxel_size or own) - 1) > 0.001 for one, own in zip(voxel_mm, source.spacing_mm, strict=True)):
        notes.append(
            f"The voxels are {_sizes(voxel_mm)} mm, in whole blocks of the atlas's {_sizes(source.spacing_mm)} mm. "
            "--voxel-size chooses among such sizes."
        )
    licence = licence or source.facts["licence"]
    if not licence:
        notes.append(f"{source.name} states no licence. Look it up at its source, and record it with --licence.")
    atlas, found = imported_atlas(
        source,
        blocks,
        name=name or source.name,
        licence=licence,
        references=dict(zip(called, images, strict=True)),
        levels=chosen,
        sides=sides,
        progress=progress or silent,
    )
    rows = structure_rows(source.structures)
    write_atlas(atlas, target, overwrite, {STRUCTURES_FILE: table_text(rows).encode()})
    announce(*notes, *found)
    return {"folder": target.absolute(), "voxel_size": voxel_mm, "structures": Rows(rows), "warnings": notes + found}


def _texts(given: Sequence[str | int] | str | int) -> list[str]:
    return [str(one) for one in ([given] if isinstance(given, str | int) else given)]
