"""`parcellate`."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..features.alignment.using import placed
from ..features.connectivity import parcellation, profiles
from ..features.connectivity.folder import PICTURE, check_animals, check_output, scan_files, write_parts
from ..features.connectivity.seeds import find_seeds
from ..io.images.opening import ImageSource, open_image
from ..io.places import check_length
from ..numerics.threads import use_threads
from ..progress import Progress, silent
from ..version import __version__
from .base import Place
from .messages import announce
from .result import Result, load_result, snapshot
from .rows import Rows

_MOST_PARTS = 30


def parcellate(
    results: Result | Place | Sequence[Result | Place],
    label: str,
    *,
    tracts: Place | Sequence[Place] | None = None,
    series: ImageSource | Sequence[ImageSource] | None = None,
    output: Place | None = None,
    parts: int | None = None,
    max_parts: int = 8,
    radius: float | None = None,
    columns: bool = True,
    seed: int = 0,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Split a label by its connections, from one file of `tracts` or one 4D `series` for each result.

    Returns the number of "parts" (1 if there is no structure), the rows of "measures", "warnings", and the label maps:
    "atlas", and "scans" with one for each result.

    Args:
        results: One animal's result, or several, as objects or paths.
        label: The one to split, with its side.
        tracts: A .tck or .trk file for each result.
        series: Or a cleaned 4D image for each.
        output: A folder for the maps and the picture, written whole or not at all.
        parts: How many. By default the measures decide.
        max_parts: The most to try.
        radius: The search round each streamline's end, in true millimetres.
        columns: Keep the cortex's columns whole, so that it is not split by depth.
        seed: Of the clustering.
        overwrite: Replace an earlier output.
        progress: Called with a stage and the fraction done. It cancels by raising.
    """
    if (tracts is None) == (series is None) or (series is not None and radius is not None):
        raise InputError("Give either --tracts or --series, and --radius only with --tracts.")
    given, sources = _listed(results), _listed(series if tracts is None else tracts)
    names = [str(Path(one).resolve()) if isinstance(one, str | os.PathLike) else None for one in sources]
    if not given or len(given) != len(sources) or any(name and names.count(name) > 1 for name in names):
        raise InputError("Each result needs a file of tracts or a series of its own. Give them in the results' order.")
    if not all(2 <= count <= _MOST_PARTS for count in (max_parts, 2 if parts is None else parts)) or seed < 0:
        raise InputError(f"Give --parts and --max-parts from 2 to {_MOST_PARTS}, and --seed from 0 up.")
    if output is not None:
        check_output(Path(output), overwrite)
    opened, progress = [one if isinstance(one, Result) else load_result(one) for one in given], progress or silent
    subjects = [snapshot(one)._subject for one in opened]  # Their notes go into this record, not into the results.
    if output is not None:
        check_length(Path(output), scan_files(subjects))
    with use_threads(None):
        seeds = find_seeds(subjects[0], label, columns, is_shared=len(subjects) > 1)
        check_animals(subjects, seeds.layer)
        animals: list[profiles.Evidence] = []
        for subject, source in zip(subjects, sources, strict=True):
            progress("Reading connections", 0.7 * len(animals) / len(subjects))
            if tracts is None:
                animals.append(profiles.from_series(subject, placed(subject, open_image(source)), seeds))
            else:
                animals.append(profiles.from_tracts(subject, Path(source), seeds, radius, seed))
        progress("Clustering", 0.7)
        counts = sorted({*range(2, max_parts + 1), parts or 2})
        found = parcellation.parcellate(subjects[0], seeds, animals, counts, parts, seed)
        own = [(seeds.layer, seeds.label.index)]
        record: dict[str, Any] = {
            "version": __version__,
            "label": seeds.label.abbreviation,
            "parts": len(found.table),
            "series" if tracts is None else "tracts": names,
            "scan_files": scan_files(subjects),
            "columns": len(seeds.voxels) < len(seeds.seed_of),
            "options": {"parts": parts, "max_parts": max_parts, "radius": radius, "seed": seed},
            "warnings": [
                *(
                    f"{one.files.name}: {caveat.text}"
                    for one in subjects
                    for caveat in one.caveats.touching(labels=own)
                ),
                *(one.missing_atlas for one in subjects if one.missing_atlas),
                *(note for subject in subjects for note in subject.notes),
                *found.notes,
            ],
        }
        if output is not None:
            write_parts(found, subjects, record, Path(output), overwrite)
        announce(*record["warnings"])
        return record | {
            "measures": Rows(found.measures),
            "atlas": found.in_atlas(subjects[0]).padded_to(subjects[0].atlas_grid).image(),
            "scans": [found.in_scan(one).padded_to(one.files.grid).image() for one in subjects],
        }


def parts_picture_in(output: Place) -> Path:
    return Path(output, PICTURE)


def _listed(items: Any) -> list[Any]:
    return list(items) if isinstance(items, Sequence) and not isinstance(items, str) else [items]
