"""The report on one result."""

from collections.abc import Mapping, Sequence
from typing import Any

from PIL import Image

from ...io.frames import flip_ras_lps
from ...io.points.lists import Point
from ...io.tables import tsv
from ..atlas.model import AREAS
from ..drawing.markup import Html, bullets, page, picture, table, tag
from ..registration.backends import BACKENDS
from .run import Run
from .views import BRAIN, Views, brain_layer, outline_layer

_CORTEX = "<!--cortex-->"  # One on each side of the section on the cortex.
_VERDICTS = {
    "pass": "PASS: every check is within its limits. Look over the outlines before you rely on them.",
    "warn": "WARN: look before you use this result.",
    "fail": "FAIL: do not use this result.",
}
REFINEMENT = "Balbastre et al. 2017, Primatologist (the tissue model)"
CITATIONS = (
    "Risser et al. 2019, In vivo localization of cortical areas using a 3D computerized atlas of the marmoset brain "
    "(the IMPEC method)",
    "Tustison et al. 2010, N4ITK: improved N3 bias correction",
)


def result_page(finished: Run, run: Mapping[str, Any]) -> bytes:
    """`run` is the record that goes into run.json."""
    name, quality = finished.inputs.scan.name, run["quality"]
    layers = list(finished.layers)
    shown = {BRAIN: brain_layer(finished.labelling.mask)} | finished.layers
    views = Views(finished.corrected, finished.fit.mapping, finished.inputs.atlas, shown)
    outlined = outline_layer(layers)
    warped, template = views.comparison(run["start"]["template"])
    verdict = quality["verdict"]
    body = [tag("h1", name)]
    if run["atlas"]["synthetic"]:
        body.append(tag("p", "SYNTHETIC: the atlas is generated, and shows no real anatomy.", class_="warn"))
    body += [
        tag("div", tag("strong", _VERDICTS[verdict]), bullets(quality["reasons"]), class_=verdict),
        tag("h2", f"Outlines: {outlined}"),
        tag("p", "They should follow the scan's own borders. L and R are the animal's sides.", class_="small"),
        *(picture(row, f"outlines of the {outlined}") for row in views.outlines(outlined)),
    ]
    citations = [*CITATIONS, REFINEMENT] if run["options"]["refine"] else CITATIONS
    if AREAS in layers:
        body += [tag("h2", "Cortical areas"), picture(views.overview(AREAS), "cortical areas")]
    body += [
        tag("h2", "The warped scan above the template"),
        picture(warped, "the warped scan"),
        picture(template, "the template"),
        tag("h2", "Repairs and notes"),
        bullets(run["warnings"]) if run["warnings"] else tag("p", "The input was used as it came."),
        *_landmarks(run, views, finished.landmarks),
        *volumes_section(run, finished.volumes),
        Html(_CORTEX * 2),
        tag("h2", "Methods"),
        tag("p", _methods(run)),
        bullets([*citations, *run["atlas"]["credits"]]),
        tag("p", f"The atlas's licence: {run['atlas']['licence'] or 'not stated'}"),
    ]
    return page(f"{name}: {quality['verdict']}", *body)


def volumes_section(run: Mapping[str, Any], volumes: Sequence[Mapping[str, Any]]) -> list[Html]:
    brain_mm3 = run["quality"]["measures"]["brain_mm3"]
    return [
        tag("h2", "Volumes"),
        tag("p", f"Brain: {brain_mm3:.0f} mm³. Click a heading to sort.", class_="small"),
        *(_volumes(layer, volumes) for layer in run["atlas"]["layers"]),
    ]


def with_cortex_section(
    report: bytes, rows: Sequence[Mapping[str, Any]], flat_maps: Mapping[str, Image.Image], notes: Sequence[str]
) -> bytes:
    columns = ("abbreviation", "name", "thickness_mm", "sd_mm", "surface_mm2")
    cells = [[tsv.MISSING if tsv.cell(row[one]) == tsv.MISSING else row[one] for one in columns] for row in rows]
    section = tag(
        "section",
        tag("h2", "Cortex"),
        bullets(notes),
        *(picture(image, f"flat map: {kind}") for kind, image in flat_maps.items()),
        tag("details", tag("summary", "thickness by area"), table(columns, cells)),
    )
    parts = report.decode().split(_CORTEX)
    return _CORTEX.join([parts[0], section, parts[-1]]).encode() if len(parts) == 3 else report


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
            *(tsv.MISSING if row[one] is None else round(row[one], 2) for one in ("subvoxel_volume_mm3", "volume_mm3")),
            f"{'cut' if row['cut'] else ''} {row['caveat']}".strip(),
        )
        for row in volumes
        if row["layer"] == layer
    ]
    content = table(("Index", "Label", "Name", "Side", "mm³, sub-voxel", "mm³, whole voxels", "Caveat"), rows)
    return tag("details", tag("summary", f"{layer} ({len(rows)})"), content, **({"open": ""} if len(rows) < 30 else {}))


def _methods(run: Mapping[str, Any]) -> str:
    options, start, atlas = run["options"], run["start"], run["atlas"]
    version = f" (version {atlas['version']})" if atlas["version"] else ""
    lesion = ", leaving out a lesion" if run["input"]["lesion"] else ""
    sentences = [
        f"The scan was segmented with ImpecBrainSeg {run['versions']['impec-brainseg']},",
        "which implements the IMPEC method.",
        f"The brain was located {'from landmarks' if start['from'] == 'landmarks' else 'by a search'}.",
    ]
    if options["bias_correction"]:
        sentences.append("Intensity bias was corrected with N4 inside the brain.")
    sentences += [
        f"The {start['template']} template of the {atlas['name']} atlas{version} was registered to the scan by",
        f"{BACKENDS[options['method']].description}{lesion}.",
        "The atlas's labels were carried to the scan's own voxels.",
    ]
    if run["input"]["mask"]:
        sentences.append("The fit was pulled to the outline of a given brain mask, which the labels were made to fill.")
    if pairs := run["input"]["pairs"]:
        sentences.append(f"The fit was corrected locally with pairs of points ({len(pairs)}).")
    if run["input"]["also"]:
        sentences.append("A second weighting of the same head took part in that registration.")
    if atlas["fused_with"]:
        names = ", ".join(one["name"] for one in atlas["fused_with"])
        sentences.append(f"They were fused with those of {names} by locally weighted voting.")
    if options["refine"]:
        sentences.append("Tissues were then refined by expectation-maximisation with a Markov field.")
    sentences += [
        f"An area's score is its mask blurred by a Gaussian (sigma {atlas['score_sigma_mm']:.2g} mm),",
        "kept in its hemisphere, and normalised over the cortex.",
    ]
    return " ".join(sentences)
