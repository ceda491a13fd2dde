"""The report on one result, drawn from its record, its tables and its features' sections."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from ...errors import rounded
from ...io.frames import flip_ras_lps
from ...io.tables import tsv
from ..atlas.model import AREAS
from ..drawing.markup import Html, bullets, page, picture, pictures_in, table, tag
from ..quality.verdict import most_injured
from .caveats import edit_notes
from .files import ResultFiles
from .layout import REPORT, SYNTHETIC
from .methods import Methods
from .parts import ResultPart, methods_of
from .rating import ACCEPTED, REJECTED, rating_of, rating_sentence
from .record import RunRecord
from .subject import Subject
from .views import LESION, OUTLINES, OVERVIEW, TEMPLATE, WARPED, outline_layer

_VERDICTS = {
    "pass": "PASS: every check is within its limits. Look over the outlines before you rely on them.",
    "warn": "WARN: look before you use this result.",
    "fail": "FAIL: do not use this result.",
}
MOST_INJURED = 10


def with_report(subject: Subject, parts: Sequence[ResultPart[Any]]) -> ResultFiles:
    """The subject's files with the report drawn anew.

    The pictures of the registration need the atlas's templates, which a result lacks, so those of the run are kept.
    """
    files = subject.files
    sections = [part.section(subject, entry) for part in parts if part.section and (entry := part.entry(files))]
    jpegs = pictures_in(files.files.get(REPORT, b""))
    return files.revised({REPORT: report_page(files, jpegs, methods_of(files.record, parts), sections)})


def report_page(
    files: ResultFiles, jpegs: Mapping[str, Sequence[bytes]], methods: Methods, sections: Iterable[Html] = ()
) -> bytes:
    """`jpegs` are as `run_pictures` gives them."""
    record, outlined = files.record, outline_layer(files.layers)
    verdict, volumes = record.quality.verdict, files.volumes

    def shown(name: str) -> list[Html]:
        return [picture(jpeg, name) for jpeg in jpegs.get(name, ())]

    body = [tag("h1", files.name)]
    if rated := rating_sentence(record, files.name):
        body.append(tag("p", rated, class_={ACCEPTED: "pass", REJECTED: "fail"}.get(rating_of(record), "warn")))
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
        *methods.section,
        tag("p", f"The atlas's licence: {record.atlas.licence or 'not stated'}"),
    ]
    return page(f"{files.name}: {verdict}", *body)


def result_card(files: ResultFiles, warnings: Sequence[str]) -> Html:
    """The verdict and the outlines, with no style sheet of their own."""
    record, jpegs = files.record, pictures_in(files.files.get(REPORT, b""))
    facts = [f"atlas {record.atlas.title}", f"brain {record.brain_mm3:.0f} mm³", *filter(None, [rating_of(record)])]
    facts += [f"lesion {rounded(record.lesion_mm3)} mm³"] * bool(record.lesion_mm3)
    shown = jpegs.get(OVERVIEW, jpegs.get(OUTLINES.format(outline_layer(files.layers)), []))[:1]
    return tag(
        "div",
        tag("p", tag("strong", f"{files.name}: {record.quality.verdict}"), f" ({', '.join(facts)})"),
        bullets([*[SYNTHETIC] * record.atlas.synthetic, *record.quality.reasons, *warnings]),
        *(picture(jpeg, files.name) for jpeg in (*shown, *jpegs.get(LESION, ())[1:2])),
    )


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
