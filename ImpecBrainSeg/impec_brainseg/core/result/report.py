"""The report on one result, drawn from its record, its tables and its features' sections."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from ...errors import rounded
from ...io.frames import flip_ras_lps
from ...io.tables import tsv
from ..atlas.model import AREAS
from ..drawing.markup import Html, bullets, page, picture, pictures_in, table, tag
from ..quality.verdict import most_injured
from ..registration.backends import BACKENDS
from .caveats import edit_notes
from .files import ResultFiles
from .layout import REPORT
from .parts import ResultPart
from .record import RunRecord
from .subject import Subject
from .views import LESION, OUTLINES, OVERVIEW, TEMPLATE, WARPED, outline_layer

_VERDICTS = {
    "pass": "PASS: every check is within its limits. Look over the outlines before you rely on them.",
    "warn": "WARN: look before you use this result.",
    "fail": "FAIL: do not use this result.",
}
MOST_INJURED = 10
REFINEMENT = "Balbastre et al. 2017, Primatologist (the tissue model)"
CITATIONS = (
    "Risser et al. 2019, In vivo localization of cortical areas using a 3D computerized atlas of the marmoset brain "
    "(the IMPEC method)",
    "Tustison et al. 2010, N4ITK: improved N3 bias correction",
)


def with_report(subject: Subject, parts: Iterable[ResultPart[Any]]) -> ResultFiles:
    """The subject's files with the report drawn anew.

    The pictures of the registration need the atlas's templates, which a result lacks, so those of the run are kept.
    """
    files = subject.files
    sections = [part.section(subject, entry) for part in parts if part.section and (entry := part.entry(files))]
    return files.revised({REPORT: report_page(files, pictures_in(files.files.get(REPORT, b"")), sections)})


def report_page(files: ResultFiles, jpegs: Mapping[str, Sequence[bytes]], sections: Iterable[Html] = ()) -> bytes:
    """`jpegs` are as `run_pictures` gives them."""
    record, outlined = files.record, outline_layer(files.layers)
    verdict, volumes = record.quality.verdict, files.volumes

    def shown(name: str) -> list[Html]:
        return [picture(jpeg, name) for jpeg in jpegs.get(name, ())]

    body = [tag("h1", files.name)]
    if record.edits:
        body.append(tag("div", tag("strong", "EDITED"), bullets(edit_notes(record)), class_="warn"))
    if record.atlas.synthetic:
        body.append(tag("p", "SYNTHETIC: the atlas is generated, and shows no real anatomy.", class_="warn"))
    body += [
        tag("div", tag("strong", _VERDICTS[verdict]), bullets(record.quality.reasons), class_=verdict),
        *_lesion(record, volumes, shown(LESION)),
        tag("h2", f"Outlines: {outlined}"),
        tag("p", "They should follow the scan's own borders. L and R are the animal's sides.", class_="small"),
        *shown(OUTLINES.format(outlined)),
        *([tag("h2", "Cortical areas"), *shown(OVERVIEW)] if AREAS in files.layers else []),
        tag("h2", "The warped scan above the template"),
        *shown(WARPED),
        *shown(TEMPLATE),
        tag("h2", "Repairs and notes"),
        bullets(record.warnings) if record.warnings else tag("p", "The input was used as it came."),
        *_landmarks(files, shown),
        tag("h2", "Volumes"),
        tag("p", f"Brain: {record.brain_mm3:.0f} mm³. Click a heading to sort.", class_="small"),
        *(_volumes(layer, volumes) for layer in files.layers),
        *sections,
        tag("h2", "Methods"),
        tag("p", _methods(record)),
        bullets([*CITATIONS, *[REFINEMENT] * record.options.refine, *record.atlas.credits]),
        tag("p", f"The atlas's licence: {record.atlas.licence or 'not stated'}"),
    ]
    return page(f"{files.name}: {verdict}", *body)


def _lesion(record: RunRecord, volumes: Sequence[Mapping[str, Any]], pictures: list[Html]) -> list[Html]:
    if not record.lesion_mm3:
        return []
    fluid_mm3 = record.quality.measures["lesion_fluid_mm3"]
    whose = "The search proposed it, and nobody has checked it." if record.is_lesion_proposed else "It was given."
    rows = [
        (row["abbreviation"], row["name"], *(round(row[one], 2) for one in ("lesion_mm3", "spared_mm3")))
        for row in most_injured(volumes)[:MOST_INJURED]
    ]
    return [
        tag("h2", "Lesion"),
        tag("p", f"{rounded(record.lesion_mm3)} mm³, of which {rounded(fluid_mm3)} look like fluid. {whose}"),
        tag(
            "p",
            "Red is altered tissue, and blue is fluid. `lesion` gives all labels, and the swelling.",
            class_="small",
        ),
        *pictures,
        table(("Label", "Name", "mm³ in the lesion", "mm³ spared"), rows),
    ]


def _landmarks(files: ResultFiles, shown: Callable[[str], list[Html]]) -> list[Html]:
    distances_mm = files.record.quality.measures["landmark_distances_mm"]
    rows = [
        (
            f"{point.label} {point.description}",
            ", ".join(f"{value:.1f}" for value in flip_ras_lps(point.position)),
            distances_mm.get(point.label, "found, not clicked"),
            Html("".join(shown(point.label))),
        )
        for point in files.landmarks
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
            *(
                tsv.MISSING if row.get(one) is None else round(row[one], 2)
                for one in ("subvoxel_volume_mm3", "volume_mm3")
            ),
            f"{'cut' if row['cut'] else ''} {row['caveat']}".strip(),
        )
        for row in volumes
        if row["layer"] == layer
    ]
    content = table(("Index", "Label", "Name", "Side", "mm³, sub-voxel", "mm³, whole voxels", "Caveat"), rows)
    return tag("details", tag("summary", f"{layer} ({len(rows)})"), content, **({"open": ""} if len(rows) < 30 else {}))


def _methods(run: RunRecord) -> str:
    options, start, atlas = run.options, run.start, run.atlas
    version = f" (version {atlas.version})" if atlas.version else ""
    lesion = ", leaving out a lesion" if run.input.lesion or run.lesion_mm3 else ""
    sentences = [
        f"The scan was segmented with ImpecBrainSeg {run.release},",
        "which implements the IMPEC method.",
        f"The brain was located {'from landmarks' if start.found_by == 'landmarks' else 'by a search'}.",
    ]
    if options.bias_correction:
        sentences.append("Intensity bias was corrected with N4 inside the brain.")
    sentences += [
        f"The {start.template} template of the {atlas.name} atlas{version} was registered to the scan by",
        f"{BACKENDS[options.method].description}{lesion}.",
        "The atlas's labels were carried to the scan's own voxels.",
    ]
    if run.is_lesion_proposed:
        sentences.append("The lesion was outlined automatically, against the template and the other hemisphere.")
    if run.quality.measures.get("wide_ventricles_mm3"):
        sentences.append("Wide ventricles were outlined on the scan's own intensities.")
    if run.input.mask:
        sentences.append("The fit was warped to the outline of a given brain mask, which the labels were made to fill.")
    if pairs := run.input.pairs:
        sentences.append(f"The fit was corrected locally with pairs of points ({len(pairs)}).")
    if run.input.also:
        sentences.append("A second weighting of the same head took part in that registration.")
    if atlas.fused_with:
        names = ", ".join(one.name for one in atlas.fused_with)
        sentences.append(f"They were fused with those of {names} by locally weighted voting.")
    if options.refine:
        sentences.append("Tissues were then refined by expectation-maximisation with a Markov field.")
    sentences += [
        f"An area's score is its mask blurred by a Gaussian (sigma {atlas.score_sigma_mm:.2g} mm),",
        "kept in its hemisphere, and normalised over the cortex.",
    ]
    if run.edits:
        sentences.append("The labels were then edited by hand.")
    return " ".join(sentences)
