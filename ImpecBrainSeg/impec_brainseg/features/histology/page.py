"""The report on a series of sections."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...core.drawing.markup import Html, bullets, page, picture, table, tag


def sections_page(record: Mapping[str, Any], rows: Sequence[dict[str, Any]], overlays: Mapping[int, bytes]) -> bytes:
    """`overlays` are JPEGs by section number."""
    verdict = record["quality"]["verdict"]
    figures: list[Html] = []
    for row in rows:
        if row["section"] in overlays:
            caption = f"{row['file']}: {row['state']}, match {row['match']}, flipped: {row['flipped']}"
            figures.append(tag("figure", picture(overlays[row["section"]], caption), tag("figcaption", caption)))
    return page(
        f"Sections: {verdict}",
        tag("h1", "Sections"),
        tag("div", tag("strong", verdict.capitalize()), bullets(record["quality"]["reasons"]), class_=verdict),
        bullets(record["summary"]),
        table(list(rows[0]), [["" if value is None else value for value in row.values()] for row in rows]),
        tag("h2", "Outlines"),
        *figures,
    )
