"""`group`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..features.atlas_making.builtin import atlas_store
from ..features.groups.comparison import STAGE_WEIGHTS, WRITING, compare
from ..features.groups.output import REPORT, check_output, write_comparison
from ..features.groups.request import PERMUTATIONS, GroupRequest
from ..numerics.threads import use_threads
from ..progress import Progress, Stages, silent
from .base import Place
from .messages import announce


def group(
    design: Place,
    output: Place,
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
    allow_confounded: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Fit a linear model to the results that a table lists, and write the folder `output`, whole or not at all.

    Returns what group.json holds, with the rows of effects.tsv as "effects". Read its "summary" and "warnings".

    Args:
        design: A table with a `result` column, and others such as group, age and sex.
        output: The folder for the effects, the maps and the report.
        effect: The column to test. By default group, or else the first variable.
        covariates: By default all other variables. Give an empty list for none.
        categorical: Columns whose numbers name groups.
        reference: The level that others are compared with. By default one such as control, or the first by name.
        brain_volume: Add the brain's volume as a covariate.
        measure: "volume", "spared", "thickness", "change" or "image". By default volume, or change for
            `longitudinal`'s folders.
        image_column: Test the means of the images that this column lists.
        layers: By default all.
        permutations: How many, for the corrected p-values.
        seed: Of the permutations.
        voxelwise: Test each voxel's log Jacobian too.
        allow_confounded: Go on although the way that the results were made goes with the effect.
        overwrite: Replace an earlier comparison.
        progress: Called with a stage and the fraction done. It cancels by raising.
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
        allow_confounded=bool(allow_confounded),
    )
    check_output(Path(output), overwrite)
    stage = Stages(STAGE_WEIGHTS, progress or silent)
    with use_threads(None):
        comparison = compare(Path(design), request, atlas_store(), stage)
        with stage(WRITING):
            record = write_comparison(comparison, Path(design), Path(output), overwrite)
    announce(*record["warnings"])
    return record | {"effects": comparison.rows}


def group_report(output: Place) -> Path:
    return Path(output, REPORT)


def _names(names: Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)
