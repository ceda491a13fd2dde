"""The methods paragraph of a comparison."""

from collections.abc import Iterator

from ...core.result.methods import Methods, pooled
from ...core.result.parts import methods_of
from ...core.result.rating import ACCEPTED, rating_of
from ...version import __version__
from ..cortex.part import CORTEX_PART
from .comparison import Comparison
from .measures import COUNTED
from .request import ALPHA, IMAGE, SPARED, THICKNESS

PERMUTATION = "Winkler et al. 2014, Permutation inference for the general linear model, NeuroImage 92:381-397"
MAXIMUM = (
    "Nichols and Holmes 2002, Nonparametric permutation tests for functional neuroimaging: a primer with examples, "
    "Human Brain Mapping 15:1-25"
)
SUMMARY_MEASURES = (
    "Matthews et al. 1990, Analysis of serial measurements in medical research, BMJ, doi:10.1136/bmj.300.6719.230"
)
_MEASURES = {
    SPARED: "each label's volume outside the lesion",
    THICKNESS: "each area's cortical thickness",
    IMAGE: "an image's mean in each label",
}


def group_methods(comparison: Comparison) -> Methods:
    roster, runs = comparison.roster, [run for animal in comparison.sample.animals for run in animal.scanned]
    parts = [CORTEX_PART] * (roster.measure == THICKNESS)
    references = [*[SUMMARY_MEASURES] * bool(roster.timing), PERMUTATION, MAXIMUM]
    return pooled([methods_of(run, parts) for run in runs]) + Methods(list(_statistics(comparison)), references)


def _statistics(comparison: Comparison) -> Iterator[str]:
    roster, model, sample, orders = comparison.roster, comparison.model, comparison.sample, comparison.orders
    ratings = [rating_of(run) for animal in sample.animals for run in animal.scanned]
    if ACCEPTED in ratings:
        yield f"Of the {len(ratings)} scans analysed, {ratings.count(ACCEPTED)} had been accepted on inspection."
    if count := len(roster.rejected):
        yield f"{count} {'scan was' if count == 1 else 'scans were'} rejected on inspection, and left out."
    by = "voxel count" if comparison.base == COUNTED else "the Jacobian determinant"
    layers = ", ".join(dict.fromkeys(row["layer"] for row in comparison.rows))
    measure = _MEASURES.get(roster.measure, f"each label's volume by {by}")
    yield f"The measure was {measure} ({layers})."
    if timing := roster.timing:
        unit = "" if roster.measure == IMAGE else ", in percent of the first visit"
        yield f"Each animal was summed up by its {timing.description}{unit} (Matthews et al. 1990)."
    yield (
        f"A general linear model was fitted to each label in {len(model.matrix)} animals with ImpecBrainSeg "
        f"{__version__}, with the terms {model.formula}."
    )
    if timing:
        yield f"An effect of {model.effect.name} on that change is its interaction with time."
    if any(row["n"] < len(model.matrix) for row in comparison.rows):
        yield "An animal was left out of each test for which it had no whole label or no visit."
    family = "labels, contrasts and visits" if timing and timing.outcomes[1:] else "labels and contrasts"
    drawn = f"all {len(orders.rows)} distinct" if orders.is_exact else f"{len(orders.rows)} random"
    yield (
        f"Tests were two-sided, and the family-wise error was held at {ALPHA} over all {family} by the least p in "
        f"{drawn} permutations of the animals, in Freedman and Lane's scheme (Nichols and Holmes 2002; Winkler et al. "
        "2014)."
    )
    if sample.mask and comparison.maps:
        voxel_mm = sample.mask.grid.spacing_mm[0]
        yield (
            f"The same model was fitted to the log Jacobian determinant on voxels of {voxel_mm:.2g} mm, smoothed with "
            f"a sigma of {voxel_mm:.2g} mm, and corrected over the voxels in the same way."
        )
    if sample.sheet and comparison.vertex_maps:
        smoothed = f", smoothed along it to a FWHM of about {sample.sheet.fwhm_mm:g} mm" * bool(sample.sheet.fwhm_mm)
        yield (
            f"It was {'also ' * bool(comparison.maps)}fitted to the thickness at each vertex of {sample.sheet.name}"
            f"{smoothed}, and corrected over the vertices."
        )
