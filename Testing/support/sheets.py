"""A plan's sheet, read as a surgeon would."""

import html
import re

import numpy as np


def tables_in(page, kind):
    """Each table of a kind, as rows by heading. A heading that comes again is left out."""

    def texts(row, name):
        return [html.unescape(one) for one in re.findall(f"<{name}(?: [^>]*)?>(.*?)</{name}>", row)]

    tables = re.findall(f'<table class="{kind}[^"]*"><thead>(.*?)</thead>(.*?)</table>', page)
    return [
        [dict(zip(texts(head, "th"), texts(row, "td"), strict=True)) for row in body.split("</tr>")[:-1]]
        for head, body in tables
    ]


def place_in(row, prefix=""):
    """As right, front and top, by the directions that the headings state."""
    found = [
        next(item for item in row.items() if item[0].startswith(f"{prefix}{axis} (+")) for axis in ("ML", "AP", "DV")
    ]
    return np.array([float(text) * (1 if re.search("right|front|top", key) else -1) for key, text in found])


def towards_holder(ap, ml):
    up = np.array([np.tan(np.radians(float(ml))), np.tan(np.radians(float(ap))), 1])
    return up / np.linalg.norm(up)


def rebuilt_tips(page):
    """From the table of sites: its entries, angles and depths."""
    (rows,) = tables_in(page, "sites")
    return {
        row["Site"]: place_in(row, "Pia ")
        - float(row["Depth from pia"]) * towards_holder(row["AP angle"], row["ML angle"])
        for row in rows
        if row["Depth from pia"] != "n/a"
    }


def marks_in(figure, kind):
    """The centres of a picture's dots, in the readings of its own axes: across, then up."""
    ticks = re.findall(r'<text x="([-\d.]+)" y="([-\d.]+)" class="tick( end)?">([-\d.]+)<', figure)
    across = np.polyfit(*np.array([(x, text) for x, _, is_up, text in ticks if not is_up], float).T, 1)
    up = np.polyfit(*np.array([(y, text) for _, y, is_up, text in ticks if is_up], float).T, 1)
    dots = np.array(re.findall(f'<circle cx="([-\\d.]+)" cy="([-\\d.]+)" r="[\\d.]+" class="{kind}"', figure), float)
    return np.array([np.polyval(across, dots[:, 0]), np.polyval(up, dots[:, 1])]).T
