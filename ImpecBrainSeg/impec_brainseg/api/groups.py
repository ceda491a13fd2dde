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
from .rows import Rows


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
    interactions: Sequence[str] = (),
    time: str | None = None,
    visit: str | None = None,
    over_time: str | None = None,
    change_as: str | None = None,
    smooth: float | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Fit a linear model to the results that a table lists, and write the folder `output`, whole or not at all.

    Results that were rejected in review are left out. Returns what group.json holds, with the rows of effects.tsv as
    "effects". Read its "summary" and "warnings".

    Args:
        design: A table with a `result` column, and others such as group, age and sex; or a cohort's folder.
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
        voxelwise: Test each voxel's log Jacobian too, and for thickness each vertex.
        allow_confounded: Go on although the way that the results were made goes with the effect.
        interactions: Columns on which the effect may depend. Each adds its contrasts.
        time: The column that says when, in a table with a row for each visit and a column `animal`.
        visit: Compare a cohort at this session alone.
        over_time: How visits are summed up: "ends", the default, "slope", or "visits" for each against the first.
        change_as: "percent" or "rate". By default a rate only if every animal was followed for a year.
        smooth: The FWHM in millimetres by which thickness is smoothed along the mesh. By default 1.5 in a marmoset.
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
        interactions=_names(interactions),
        time=time,
        visit=None if visit is None else str(visit),
        over_time=over_time,
        change_as=change_as,
        smooth=None if smooth is None else float(smooth),
    )
    check_output(Path(output), overwrite)
    stage = Stages(STAGE_WEIGHTS, progress or silent)
    with use_threads(None):
        comparison = compare(Path(design), request, atlas_store(), stage)
        with stage(WRITING):
            record = write_comparison(comparison, Path(output), overwrite)
    announce(*record["warnings"])
    return record | {"effects": Rows(comparison.rows)}


def group_report(output: Place) -> Path:
    return Path(output, REPORT)


def _names(names: Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)
