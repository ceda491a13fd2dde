"""The sheet: one page for a path, a second for its array or chamber, and one for each site of a list."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from ....core.drawing.markup import Html, bullets, page, tag
from ....version import __version__
from ...queries.agreement import describe_agreement
from .. import words
from ..head import Head
from ..layout import Layout
from ..plans import UNSEEN_VESSELS, Trajectory
from ..skull import ESTIMATED
from . import tables
from .slices import slices
from .surface import along_needle, from_above

_STYLE = Path(__file__).with_name("sheet.css")
_FIELDS = ("Animal", "Date", "Surgeon", "Zero: ML", "AP", "DV")


def plan_sheet(head: Head, layout: Layout) -> bytes:
    files, count = head.subject.files, len(layout.paths)
    kind = "array" if layout.shape else "chamber" if layout.chamber else "path"
    what = f"{count} site{'s' * (count > 1)}" if layout.is_list else _destination(layout.paths[0], kind)
    title = f"{files.name}: {what}"
    made = f"{files.record.atlas.title} atlas; segmented {files.record.date[:10]}; ImpecBrainSeg {__version__}."
    small_print = tag(
        "p", f"{UNSEEN_VESSELS} For research animals only, and not checked against any surgery. {made}", class_="small"
    )
    return page(
        title,
        tag("style", Html(_STYLE.read_text("utf-8"))),
        _heading("h1", title, [row["side"] for row in layout.sites]),
        tag("p", *(tag("span", field) for field in _FIELDS), class_="fields"),
        *(_list_pages if layout.is_list else _path_pages)(head, layout, small_print),
    )


def _destination(path: Trajectory, kind: str) -> str:
    return f"{kind} {'to' if kind == 'path' else 'over'} {path.figures['target'] or 'a point'}"


def _heading(level: str, title: str, sides: Sequence[str | None]) -> Html:
    side = "BOTH SIDES" if {"L", "R"} <= set(sides) else " + ".join(sorted({tables.SIDE_WORDS[one] for one in sides}))
    return tag("header", tag("strong", side or "SIDE UNKNOWN", class_="side"), tag(level, title))


def _text(*lines: str) -> Html:
    return tag("p", " ".join(lines))


def _warnings(layout: Layout) -> Html:
    """Above the numbers, so that none falls onto another page."""
    own = [one for one in layout.warnings if one != UNSEEN_VESSELS]
    return tag("div", bullets(own), class_="warn") if own else Html()


def _readings(head: Head, path: Trajectory) -> Iterator[Html]:
    figures = path.figures
    yield tag("p", words.describe_lean(figures), class_="lean")
    yield tables.readings_table(head, figures)
    skull = {
        ESTIMATED: [f"The skull is estimated from the MRI. {words.ESTIMATE_ERROR}"],
        None: ["The skull is not known here."],
    }
    yield _text(
        *words.describe_sides(figures), *skull.get(figures["skull_source"], []), *words.describe_cortical_depth(figures)
    )


def _findings(path: Trajectory) -> Html:
    figures = path.figures
    return _text(
        *words.describe_border(figures),
        *describe_agreement(figures),
        words.describe_clearance(figures),
        *words.describe_injection(figures),
    )


def _path_pages(head: Head, layout: Layout, small_print: Html) -> Iterator[Html]:
    (path,), chamber = layout.paths, layout.chamber
    yield _warnings(layout)
    yield _text(f"Frame: {head.frame.title}.", *words.describe_array(layout)[:1])
    yield from _readings(head, path)
    pictures = slices(head, path, layout.needles if layout.shape else None, chamber.rim if chamber else None)
    yield tag("div", *pictures, class_="pair")
    beside = tag("div", tables.stretches_table(head, path), tables.errors_table(path.figures), _findings(path))
    yield tag("div", from_above(head, layout), beside, class_="pair uneven")
    yield small_print
    if layout.shape or chamber:
        about = [
            *map(_text, [*words.describe_array(layout), *words.describe_chamber(layout)]),
            *([tables.rim_table(head, chamber)] if chamber else []),
        ]
        title = f"{head.subject.files.name}: {'the array' if layout.shape else 'the chamber'}"
        yield tag(
            "section",
            _heading("h2", title, [row["side"] for row in layout.sites]),
            tag("div", along_needle(head, layout), tag("div", *about), class_="pair"),
            *map(_text, tables.reach_lines(chamber) if chamber else ()),
            *([tables.sites_table(head, layout)] if layout.shape else []),
            class_="new-page",
        )


def _list_pages(head: Head, layout: Layout, small_print: Html) -> Iterator[Html]:
    yield _warnings(layout)
    yield _text(
        f"Frame: {head.frame.title}. An angle is positive when the needle's top leans to the front, or to the animal's "
        "right. Depths are along the needle."
    )
    yield tables.sites_table(head, layout)
    yield tag("div", from_above(head, layout), class_="alone")
    yield small_print
    for path in layout.paths:
        yield tag(
            "section",
            _heading("h2", f"Site {path.name}: {_destination(path, 'path')}", [path.figures["target_side"]]),
            tag("div", bullets(path.warnings), class_="warn") if path.warnings else Html(),
            *_readings(head, path),
            tag("div", *slices(head, path), class_="pair"),
            tables.stretches_table(head, path),
            tables.errors_table(path.figures),
            _findings(path),
            class_="new-page",
        )
