"""A cohort's page: all its scans, worst first, and a viewer to rate them in."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from urllib.parse import quote

from ...core.drawing.markup import Html, bullets, page, picture, table, tag
from ...core.result.layout import REPORT, SYNTHETIC
from ...core.result.methods import pooled
from ...core.result.parts import methods_of
from ...core.result.rating import LONGEST_NOTE, RATINGS, stored_rating
from ..cortex.part import CORTEX_PART
from .members import GRADES, OUTDATED, CohortMember, worst_first
from .pictures import OUTLINES, PLAIN, THUMBNAIL

INDEX = "index.html"
MOST_OUTLIERS = 4
_FOLDER = Path(__file__).parent
_KEYS = {
    "previous": ("←", "Previous"),
    "next": ("→", "Next"),
    "accept": ("A", "Accept"),
    "reject": ("R", "Reject"),
    "clear": ("U", "Unrate"),
    "write": ("N", "Note"),
    "outlines": ("O", "Outlines"),
    "zoom": ("Z", "Zoom"),
    "save": ("S", "Save ratings"),
    "close": ("Esc", "Close"),
}


def index_page(output: Path, members: Sequence[CohortMember], unused: Mapping[str, str]) -> bytes:
    runs = [one.run for one in members if one.run]
    counts = ", ".join(f"{sum(one.grade == grade for one in members)} {grade}" for grade in GRADES)
    rated = ", ".join(f"{sum(one.rating == rating for one in members)} {rating}" for rating in RATINGS)
    body = [
        tag("h1", f"{len(members)} scans: {counts}"),
        *[tag("p", SYNTHETIC, class_="warn")] * any(run.atlas.synthetic for run in runs),
        tag("p", _button("start", "→", "Review, worst first"), f" Kept with the results: {rated}."),
        tag(
            "p",
            tag("span", id="unsaved-count"),
            " only in this browser so far. ",
            _button("save", "S", "Save ratings"),
            " and run ",
            tag("code", "impec-brainseg review FOLDER --ratings ratings.tsv"),
            ", where FOLDER holds this page. Then load this page again.",
            id="unsaved",
            class_="warn",
            hidden="",
        ),
        table(("Scan", "Verdict", "Rating", "Outlines", "Notes"), (_row(output, one) for one in worst_first(members))),
    ]
    body += [tag("h2", "Passed over"), table(("Input", "Reason"), unused.items())] if unused else []
    body += pooled([methods_of(run, [CORTEX_PART]) for run in runs]).section if runs else []
    style, script = (Html((_FOLDER / name).read_text("utf-8")) for name in ("review.css", "review.js"))
    return page("Cohort", *body, _viewer(), tag("style", style), tag("script", script))


def _button(action: str, key: str, title: str) -> Html:
    return tag("button", f"{title} ", tag("kbd", key), type="button", data_action=action)


def _viewer() -> Html:
    note = tag("input", id="note", placeholder="Note; Enter ends it", maxlength=str(LONGEST_NOTE), aria_label="Note")
    side = [
        tag("h2", id="title"),
        *(tag("div", id=name) for name in ("verdict", "rating")),
        note,
        tag("div", *(_button(action, *words) for action, words in _KEYS.items()), class_="keys"),
        tag("p", id="progress", role="status"),
        tag("div", id="remarks"),
        tag("p", "Outlines should follow the scan's borders. A lesion's is thick and red.", class_="small"),
    ]
    sheet = tag(
        "div", tag("img", alt="The scan. If it is missing, keep the folder review beside this page."), id="sheet"
    )
    return tag("dialog", sheet, tag("aside", *side), id="viewer", tabindex="-1")


def _row(output: Path, member: CohortMember) -> list[Html]:
    notes, name = member.messages, member.scan.name
    if outliers := member.outliers:
        named = (
            f"{row['abbreviation']} {row['volume_mm3']:.3g} mm³ (median {row['median_mm3']:.3g})"
            for row in outliers[:MOST_OUTLIERS]
        )
        notes.append(f"{len(outliers)} volumes stand out: {'; '.join(named)}")
    words = [member.scan.state * member.has_failed, OUTDATED * member.is_outdated, member.verdict]
    verdict = tag("div", ", ".join(filter(None, words)), class_=member.grade)
    if not member.run or not member.pictures:
        return [tag("span", name), verdict, tag("span", member.rating), Html(), bullets(notes)]
    stored = stored_rating(member.run)
    opener = tag(
        "button",
        picture((output / member.pictures[THUMBNAIL]).read_bytes(), f"Review {name}"),
        class_="scan",
        data_scan=name,
        data_run=member.run.date,
        data_rating=member.rating,
        data_note=member.note,
        data_date=stored.date if stored else "",
        data_outlines=quote(member.pictures[OUTLINES]),
        data_plain=quote(member.pictures[PLAIN]),
    )
    link = tag("a", name, href=quote(member.file(REPORT).relative_to(output).as_posix()))
    return [link, verdict, tag("div", f"{member.rating} {member.note}".strip()), opener, bullets(notes)]
