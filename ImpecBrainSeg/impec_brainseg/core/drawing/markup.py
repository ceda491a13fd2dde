"""Pieces of self-contained HTML. All text passes through `escape` here, so callers hand in plain text."""

import base64
from collections.abc import Iterable, Sequence
from contextlib import suppress
from html import escape
from html.parser import HTMLParser
from pathlib import Path

from PIL import Image

from .pictures import encoded

_FOLDER = Path(__file__).parent
_JPEG = "data:image/jpeg;base64,"


class Html(str):
    """Text that is already markup."""


def tag(name: str, *content: object, **attributes: str) -> Html:
    inner = "".join(part if isinstance(part, Html) else escape(str(part)) for part in content)
    pairs = "".join(f' {key.rstrip("_").replace("_", "-")}="{escape(value)}"' for key, value in attributes.items())
    return Html(f"<{name}{pairs}>" + ("" if name in ("img", "input") else f"{inner}</{name}>"))


def data_address(image: Image.Image | bytes) -> str:
    """Bytes are a JPEG."""
    return _JPEG + base64.b64encode(image if isinstance(image, bytes) else encoded(image, "JPEG")).decode()


def picture(image: Image.Image | bytes, description: str) -> Html:
    return tag("img", src=data_address(image), alt=description)


class _PictureReader(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.found: dict[str, list[bytes]] = {}

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        source, description = (dict(attrs).get(name) or "" for name in ("src", "alt"))
        if source.startswith(_JPEG):
            with suppress(ValueError):
                self.found.setdefault(description, []).append(base64.b64decode(source.removeprefix(_JPEG)))


def pictures_in(page: bytes) -> dict[str, list[bytes]]:
    """The JPEGs that `picture` put into a page, by their descriptions."""
    reader = _PictureReader()
    reader.feed(page.decode("utf-8", "replace"))
    return reader.found


def bullets(items: Iterable[object]) -> Html:
    return tag("ul", *(tag("li", item) for item in items))


def table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> Html:
    """A click on a column's heading sorts by it."""

    def cell(value: object) -> Html:
        return tag("td", value, class_="number") if isinstance(value, int | float) else tag("td", value)

    head = tag("tr", *(tag("th", tag("button", column)) for column in columns))
    return tag("table", tag("thead", head), tag("tbody", *(tag("tr", *map(cell, row)) for row in rows)))


def page(title: str, *body: Html) -> bytes:
    style, script = (Html((_FOLDER / name).read_text("utf-8")) for name in ("page.css", "page.js"))
    head = Html('<meta charset="utf-8"><meta name="viewport" content="width=device-width,initial-scale=1">')
    whole = tag(
        "html",
        tag("head", head, tag("title", title), tag("style", style)),
        tag("body", *body, tag("script", script)),
        lang="en",
    )
    return f"<!DOCTYPE html>\n{whole}\n".encode("utf-8", "replace")
