"""The methods paragraph of a run, from its record alone, and that of many runs together."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ...numerics.ordering import merged_order
from ..drawing.markup import Html, bullets, tag
from ..registration.backends import BACKENDS
from .record import MEAN_SCAN, VISIT_KEY, RunRecord, VisitEntry

IMPEC = (
    "Risser et al. 2019, In vivo localization of cortical areas using a 3D computerized atlas of the marmoset brain, "
    "Brain Structure and Function, doi:10.1007/s00429-019-01869-x"
)
N4 = (
    "Tustison et al. 2010, N4ITK: improved N3 bias correction, IEEE Transactions on Medical Imaging, "
    "doi:10.1109/TMI.2010.2046908"
)
REFINEMENT = "Balbastre et al. 2017, Primatologist, a segmentation pipeline for the macaque brain, NeuroImage"
GROUPWISE = (
    "Ashburner and Ridgway 2013, Symmetric diffeomorphic modeling of longitudinal structural MRI, Frontiers in "
    "Neuroscience, doi:10.3389/fnins.2012.00197"
)


@dataclass(frozen=True)
class Methods:
    sentences: Sequence[str] = ()
    references: Sequence[str] = ()

    def __add__(self, other: "Methods") -> "Methods":
        references = dict.fromkeys([*self.references, *other.references])
        return Methods([*self.sentences, *other.sentences], list(references))

    @property
    def paragraph(self) -> str:
        return " ".join(self.sentences)

    @property
    def section(self) -> list[Html]:
        return [tag("h2", "Methods"), tag("p", self.paragraph), bullets(self.references)]


def pooled(each: Sequence[Methods]) -> Methods:
    """Of several scans. A sentence that is not true of all says of how many it is."""
    order = merged_order(methods.sentences for methods in each)
    counts = Counter(sentence for methods in each for sentence in set(methods.sentences))
    return Methods(
        [one if counts[one] == len(each) else f"{one[:-1]} ({counts[one]} of {len(each)} scans)." for one in order],
        list(dict.fromkeys(reference for methods in each for reference in methods.references)),
    )


def run_methods(run: RunRecord) -> Methods:
    options, atlas, visit = run.options, run.atlas, run.entry(VISIT_KEY, VisitEntry)
    is_mean = run.input.file == MEAN_SCAN
    found_by = "from landmarks" if run.start.found_by == "landmarks" else "by a search"
    corrects_bias = options.bias_correction and not is_mean
    fused = ", ".join(one.name for one in atlas.fused_with)
    sentences = {
        f"Segmentation used ImpecBrainSeg {run.release}, which implements the IMPEC method (Risser et al. 2019).": True,
        f"The brain was located {found_by}.": not is_mean,
        "Intensity bias was corrected with N4 inside the brain (Tustison et al. 2010).": corrects_bias,
        **(_through_mean(run, visit) if visit else _on_its_own(run, is_mean)),
        f"They were fused with those of {fused} by locally weighted voting.": bool(fused),
        "Tissues were then refined by expectation-maximisation with a Markov field (Balbastre et al. 2017).": (
            options.refine
        ),
        "Voxels were averaged with their neighbours of the same class during that refinement.": options.denoise,
        "Volumes were measured by voxel count, and by integrating the Jacobian determinant over each label.": (
            run.format > 1
        ),
        f"An area's score is its mask blurred by a Gaussian (sigma {atlas.score_sigma_mm:.2g} mm), kept in its "
        "hemisphere, and normalised over the cortex.": "areas" in atlas.layers,
        "The labels were then edited by hand.": bool(run.edits),
    }
    references = {IMPEC: True, N4: corrects_bias, GROUPWISE: bool(visit or is_mean), REFINEMENT: options.refine}
    credits = [*atlas.credits, *(credit for one in atlas.fused_with for credit in one.credits)]
    return Methods(_that_hold(sentences.items()), list(dict.fromkeys([*_that_hold(references.items()), *credits])))


def _that_hold(texts: Iterable[tuple[str, bool]]) -> list[str]:
    return [text for text, holds in texts if holds]


def _registered(run: RunRecord, target: str) -> str:
    version = f" (version {run.atlas.version})" if run.atlas.version else ""
    return (
        f"The {run.start.template} template of the {run.atlas.name} atlas{version} was registered to {target} by "
        f"{BACKENDS[run.options.method].description}."
    )


def _injury(run: RunRecord) -> dict[str, bool]:
    return {
        "A given lesion mask was left out of the registration.": bool(run.input.lesion),
        "A lesion was outlined automatically, against the template and the other hemisphere, and left out of the "
        "registration.": run.is_lesion_proposed,
        "Wide ventricles were outlined on the scan's own intensities.": bool(
            run.quality.measures.get("wide_ventricles_mm3")
        ),
    }


def _on_its_own(run: RunRecord, is_mean: bool) -> dict[str, bool]:
    return {
        "The image is the mean of one animal's visits, which were registered to each other (Ashburner and Ridgway "
        "2013).": is_mean,
        _registered(run, "that mean" if is_mean else "the scan"): True,
        "A second weighting of the same head took part in that registration.": bool(run.input.also),
        **_injury(run),
        "The fit was warped to the outline of a given brain mask, which the labels were made to fill.": bool(
            run.input.mask
        ),
        "The fit was corrected locally with pairs of points.": bool(run.input.pairs),
        "The atlas's labels were carried to the image's own voxels.": True,
    }


def _through_mean(run: RunRecord, visit: VisitEntry) -> dict[str, bool]:
    """No template was fitted to a visit itself, but to place it and to find its lesion."""
    return {
        "The animal's visits were registered to their own mean, with displacements that sum to zero, so that none is "
        "privileged (Ashburner and Ridgway 2013).": True,
        **_injury(run),
        _registered(run, "the mean alone"): True,
        "The mean of a second weighting took part in that registration.": visit.with_also,
        "That fit was warped to the outline of a given brain mask, for all visits alike.": visit.with_mask,
        "That fit was corrected locally with pairs of points, for all visits alike.": visit.with_pairs,
        "The atlas's labels were carried through both transforms to each visit's own voxels.": True,
    }
