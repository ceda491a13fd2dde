"""The report on one result."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..atlas.model import AREAS, STRUCTURES, TISSUES
from ..io.frames import flip_ras_lps
from ..io.point_lists import Point
from .markup import Html, bullets, page, picture, table, tag
from .views import Views

BRAIN = "brain"
_VERDICTS = {
    "pass": "PASS: every check is within its limits. Look over the outlines before you rely on them.",
    "warn": "WARN: look before you use this result.",
    "fail": "FAIL: do not use this result.",
}
_METHODS = {
    "fast": "an affine and then a diffeomorphic transform, both maximising local correlation",
    "classic": "a rigid and then a displacement-field transform on ANTs neighbourhood correlation in SimpleITK",
}
CITATIONS = (
    "Risser et al. 2019, In vivo localization of cortical areas using a 3D computerized atlas of the marmoset brain "
    "(the IMPEC method)",
    "Tustison et al. 2010, N4ITK: improved N3 bias correction",
)


def outline_layer(layers: Sequence[str]) -> str:
    """The layer whose outlines show a misfit best."""
    return next((name for name in (STRUCTURES, TISSUES) if name in layers), BRAIN)


def result_page(
    name: str, run: Mapping[str, Any], views: Views, landmarks: Sequence[Point], volumes: Sequence[Mapping[str, Any]]
) -> bytes:
    quality, layers = run["quality"], list(run["atlas"]["layers"])
    outlined = outline_layer(layers)
    warped, template = views.comparison(run["start"]["template"])
    body = [
        tag("h1", name),
        *[tag("p", "SYNTHETIC: the atlas is generated, and shows no real anatomy.", class_="warn")]
        * run["atlas"]["synthetic"],
        tag(
            "div", tag("strong", _VERDICTS[quality["verdict"]]), bullets(quality["reasons"]), class_=quality["verdict"]
        ),
        tag("h2", f"Outlines: {outlined}"),
        tag("p", "They should follow the scan's own borders. L and R are the animal's sides.", class_="small"),
        *(picture(row, f"outlines of the {outlined}") for row in views.outlines(outlined)),
    ]
    if AREAS in layers:
        body += [tag("h2", "Cortical areas"), picture(views.overview(AREAS), "cortical areas")]
    body += [
        tag("h2", "The warped scan above the template"),
        picture(warped, "the warped scan"),
        picture(template, "the template"),
        tag("h2", "Repairs and notes"),
        bullets(run["warnings"]) if run["warnings"] else tag("p", "The input was used as it came."),
        *_landmarks(run, views, landmarks),
        tag("h2", "Volumes"),
        tag("p", f"Brain: {quality['measures']['brain_mm3']:.0f} mm³. Click a heading to sort.", class_="small"),
        *(_volumes(layer, volumes) for layer in layers),
        tag("h2", "Methods"),
        tag("p", _methods(run)),
        bullets([*CITATIONS, *run["atlas"]["credits"]]),
        tag("p", f"The atlas's licence: {run['atlas']['licence'] or 'not stated'}"),
    ]
    return page(f"{name}: {quality['verdict']}", *body)


def _landmarks(run: Mapping[str, Any], views: Views, landmarks: Sequence[Point]) -> list[Html]:
    distances_mm = run["quality"]["measures"]["landmark_distances_mm"]
    rows = [
        (
            f"{point.label} {point.description}",
            ", ".join(f"{value:.1f}" for value in flip_ras_lps(point.position)),
            distances_mm.get(point.label, "found, not clicked"),
            picture(views.spot(point.position), point.label),
        )
        for point in landmarks
        if point.position is not None
    ]
    return [tag("h2", "Landmarks"), table(("Landmark", "R, A, S", "mm from the fit", "Scan"), rows)] if rows else []


def _volumes(layer: str, volumes: Sequence[Mapping[str, Any]]) -> Html:
    rows = [
        (
            row["index"],
            row["abbreviation"],
            row["name"],
            row["hemisphere"],
            round(row["volume_mm3"], 1),
            "cut" * row["cut"],
        )
        for row in volumes
        if row["layer"] == layer
    ]
    content = table(("Index", "Label", "Name", "Side", "mm³", "Coverage"), rows)
    return tag("details", tag("summary", f"{layer} ({len(rows)})"), content, **({"open": ""} if len(rows) < 30 else {}))


def _methods(run: Mapping[str, Any]) -> str:
    options, start = run["options"], run["start"]
    return " ".join(
        [
            f"The scan was segmented with ImpecBrainSeg {run['versions']['impec-brainseg']},",
            "which implements the IMPEC method.",
            f"The brain was located {'from landmarks' if start['from'] == 'landmarks' else 'by a search'}.",
            "Intensity bias was corrected with N4 inside the brain." * options["bias_correction"],
            f"The {start['template']} template of the {run['atlas']['name']} atlas was registered to the scan by",
            _METHODS[options["method"]] + (", leaving out a lesion." if run["input"]["lesion"] else "."),
            "The atlas's labels were carried to the scan's own voxels.",
            "Tissues were then refined by expectation-maximisation with a Markov field." * options.get("refine", False),
            f"An area's score is its mask blurred by a Gaussian (sigma {run['atlas']['score_sigma_mm']:.2g} mm),",
            "kept in its hemisphere, and normalised over the cortex.",
        ]
    )
