"""The report on a series of sections."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...core.drawing.markup import Html, bullets, page, picture, table, tag
from ...core.result.methods import Methods

_HOW_TO_CORRECT = (
    "Each picture says where the brain's top, left and right were taken to be. To correct one, fill in its row of "
    "corrections.tsv, and run again with --corrections and --overwrite. Under turn, give the degrees by which the "
    "photograph must be turned clockwise to have the top up. Under flipped and leave_out, write yes or no."
)


def sections_page(record: Mapping[str, Any], rows: Sequence[dict[str, Any]], overlays: Mapping[int, bytes]) -> bytes:
    """`overlays` are JPEGs by section number."""
    verdict = record["quality"]["verdict"]
    figures: list[Html] = []
    for row in rows:
        if row["section"] in overlays:
            state = f"{row['state']} ({row['why']})" if row["why"] else row["state"]
            caption = f"Section {row['section']}, {row['file']}: {state}, turn {row['turn']}, flipped: {row['flipped']}"
            figures.append(tag("figure", picture(overlays[row["section"]], caption), tag("figcaption", caption)))
    return page(
        f"Sections: {verdict}",
        tag("h1", "Sections"),
        tag("div", tag("strong", verdict.capitalize()), bullets(record["quality"]["reasons"]), class_=verdict),
        bullets(record["summary"]),
        tag("h2", "Outlines"),
        tag("p", _HOW_TO_CORRECT),
        *figures,
        tag("h2", "Measures"),
        table(list(rows[0]), [["" if value is None else value for value in row.values()] for row in rows]),
        *_methods(record).section,
    )


def _methods(record: Mapping[str, Any]) -> Methods:
    guide = "the animal's own MRI, as labelled with the" if record["result"] else "the"
    sentences = [
        f"Sections {record['spacing_mm']:g} mm apart were fitted to {guide} {record['atlas']} atlas with ImpecBrainSeg "
        f"{record['version']}.",
        "The series was placed by correlating each section with each coronal plane and with its neighbours.",
        "The stain's appearance in the guide was learned from the series by regression on its intensities and labels.",
        "Each section's affine and smooth warp, and a cutting surface that all share, were then fitted to its outline "
        "and its stain by robust least squares.",
        f"The atlas's {record['layer']} were carried to each photograph.",
    ]
    return Methods(sentences, record["credits"])
