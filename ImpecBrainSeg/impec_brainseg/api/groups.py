"""`group`."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..features.atlas_making.builtin import atlas_store
from ..features.groups.comparison import STAGE_WEIGHTS, WRITING, compare
from ..features.groups.output import check_output, write_comparison
from ..features.groups.request import PERMUTATIONS, GroupRequest
from ..numerics.threads import use_threads
from ..progress import Progress, Stages, silent


def group(
    design: str | os.PathLike[str],
    output: str | os.PathLike[str],
    *,
    effect: str | None = None,
    covariates: Sequence[str] | None = None,
    categorical: Sequence[str] = (),
    reference: str | None = None,
    brain_volume: bool = False,
    measure: str | None = None,
    image_column: str | None = None,
    layers: Sequence[str] | None = None,
    permutations: int = PERMUTATIONS,
    seed: int = 0,
    voxelwise: bool = True,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Fit a linear model to the results that a table lists, and write the folder `output`, whole or not at all.

    The keywords are the flags of `impec-brainseg group`. Returns what group.json holds, with the rows of effects.tsv
    as "effects". Read its "summary" and "warnings".

    Raises InputError for input that cannot be used.
    """
    request = GroupRequest(
        effect=effect,
        covariates=None if covariates is None else _names(covariates),
        categorical=_names(categorical),
        reference=None if reference is None else str(reference),
        brain_volume=bool(brain_volume),
        measure=measure,
        image_column=image_column,
        layers=None if layers is None else _names(layers),
        permutations=int(permutations),
        seed=int(seed),
        voxelwise=bool(voxelwise),
    )
    check_output(Path(output), overwrite)
    stage = Stages(STAGE_WEIGHTS, progress or silent)
    with use_threads(None):
        comparison = compare(Path(design), request, atlas_store(), stage)
        with stage(WRITING):
            record = write_comparison(comparison, Path(design), Path(output), overwrite)
    return record | {"effects": comparison.rows}


def _names(names: Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)
