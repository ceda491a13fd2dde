"""The report on an animal's visits."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ...core.atlas.model import STRUCTURES
from ...core.drawing import pictures, plots
from ...core.drawing.markup import Html, page, picture, table, tag
from ...core.labelling.volumes import LESION
from ...core.registration.landmark_fit import fit_points
from ...core.result.methods import Methods, pooled, run_methods
from ...core.result.subject import Subject
from ...io.tables import tsv
from ...numerics.grid import Array, Volume, move
from ...numerics.sampling import sample
from .times import is_a_year

Row = Mapping[str, Any]
FULL_SCALE = 15.0  # percent
CHANGE_METHODS = Methods(
    ["A label's change is that of the Jacobian determinant's integral over it, in percent of the first visit's."]
)
_PLOT = (190, 110)
_SIDE_COLORS = {"L": "#1f5fbf", "R": "#d9482b", "": "#333333"}


def change_page(visits: Sequence[Subject], rows: Sequence[Row], maps: Sequence[Volume], notes: Sequence[str]) -> bytes:
    """`maps` lie on the first visit, one for each later visit."""
    names = [visit.files.name for visit in visits]
    layers = visits[0].files.layers
    curved = STRUCTURES if STRUCTURES in layers else next(iter(layers), "")
    body = [tag("h1", f"Change since {names[0]}"), *(tag("p", note, class_="warn") for note in notes)]
    for visit in visits:
        quality = visit.files.record.quality
        body.append(tag("div", f"{visit.files.name}: {quality.verdict}. ", *quality.reasons, class_=quality.verdict))
    if lesions := [row for row in rows if row["layer"] == LESION]:
        body += [tag("h2", "The lesion"), _table(lesions)]
    frames = [
        tag("figure", picture(_slices(visit, visits[0]), visit.files.name), tag("figcaption", visit.files.name))
        for visit in visits
    ]
    body += [
        tag("h2", "The visits in turn"),
        tag("p", "They are aligned rigidly, so only what has changed should move. Click to pause.", class_="small"),
        tag("div", *frames, class_="flicker"),
        tag("h2", "Local change in volume"),
        *(
            tag("figure", picture(_map(visits[0], one), name), tag("figcaption", name))
            for name, one in zip(names[1:], maps, strict=True)
        ),
        tag("h2", f"Each of the {curved}"),
        tag(
            "p",
            "Percent from the first visit. Blue is left, and red is right. A curve that leaves its plot is cut off.",
            class_="small",
        ),
        picture(curves([row for row in rows if row["layer"] == curved]), "curves"),
        *(
            tag(
                "details",
                tag("summary", layer),
                _table([row for row in rows if row["layer"] == layer and row["visit"] != names[0]]),
            )
            for layer in layers
        ),
        *(pooled([run_methods(visit.files.record) for visit in visits]) + CHANGE_METHODS).section,
    ]
    return page(f"Change since {names[0]}", *body)


def _planes(first: Subject) -> list[pictures.Plane]:
    cuts = ((pictures.AXIAL, 0.55), (pictures.CORONAL, 0.55), (pictures.SAGITTAL, 0.72))
    return [pictures.planes_across(first.atlas_mask.grid, normal, [share], 320)[0] for normal, share in cuts]


def _slices(visit: Subject, first: Subject) -> Image.Image:
    files, brain = visit.files, first.atlas_mask.filled_points(every=97)
    own, base = (move(one.header_to_true, one.mapping.to_scan(brain)) for one in (files, first.files))
    to_base = first.files.header_to_true @ first.files.mapping.atlas_to_scan
    to_scan = np.linalg.inv(files.header_to_true) @ fit_points(base, own) @ to_base
    white = pictures.white_level(files.corrected, files.mapping.to_scan(brain))
    return pictures.drawn(_planes(first), lambda points: pictures.gray(files.corrected, move(to_scan, points), white))


def _map(first: Subject, change: Volume) -> Image.Image:
    files, scale = first.files, plots.Scale(-FULL_SCALE, FULL_SCALE, plots.DIVERGING, "%")
    white = pictures.white_level(files.corrected, files.brain.filled_points(every=17))

    def draw(points: Array) -> Array:
        points = move(files.mapping.atlas_to_scan, points)
        values = sample(change, points)
        cover = np.clip(3 * np.abs(values) / FULL_SCALE - 0.15, 0, 0.9)[..., None]
        return np.asarray(
            pictures.gray(files.corrected, points, white) * (1 - cover) + scale.colored(values) * cover, np.uint8
        )

    return plots.with_scale(pictures.drawn(_planes(first), draw), scale)


def curves(rows: Sequence[Row]) -> Image.Image:
    """A small plot for each name, all on one scale."""
    names, visits = (list(dict.fromkeys(row[key] for row in rows)) for key in ("name", "visit"))
    rows = [row for row in rows if row["change_percent"] is not None]
    times = {row["visit"]: visits.index(row["visit"]) if row["years"] is None else row["years"] for row in rows}
    early, late = min(times.values(), default=0), max(times.values(), default=1)
    reach = math.ceil(max(2, *np.abs(plots.usual_range(np.array([row["change_percent"] for row in rows])))))
    (width, height), across = _PLOT, 5
    image = Image.new("RGB", (across * width, max(1, math.ceil(len(names) / across)) * height), "white")
    draw, font = ImageDraw.Draw(image), ImageFont.load_default(11)
    for number, name in enumerate(names):
        left, middle = number % across * width + 38, number // across * height + 60
        draw.text((left, middle - 56), name[:28], "black", font)
        for share in (-1, 0, 1):
            draw.line((left, middle - 38 * share, left + width - 50, middle - 38 * share), "#cccccc")
            draw.text((left - 4, middle - 38 * share), f"{share * reach:+d}" if share else "0", "gray", font, "rm")
        for index in {row["index"] for row in rows if row["name"] == name}:
            own = [row for row in rows if row["index"] == index]
            color = _SIDE_COLORS[own[0]["hemisphere"]]
            points = sorted(
                (
                    left + (width - 50) * (times[row["visit"]] - early) / (late - early or 1),
                    middle - 38 * np.clip(row["change_percent"] / reach, -1.2, 1.2),
                )
                for row in own
            )
            draw.line(points, color, 2)
            for point in points:
                draw.circle(point, 2.5, color)
    return image


def has_yearly_rates(rows: Sequence[Row]) -> bool:
    """Whether the visits span enough for a rate to be shown."""
    return is_a_year(max((abs(row["years"] or 0) for row in rows), default=0))


def _table(rows: Sequence[Row]) -> Html:
    def number(value: float | None) -> object:
        return tsv.MISSING if value is None else round(value, 2)

    figures = {"volume_mm3": "mm³", "change_percent": "Change, %"}
    figures |= {"rate_percent_per_year": "% a year"} if has_yearly_rates(rows) else {}
    cells = ((row["abbreviation"], row["visit"], *(number(row[one]) for one in figures), row["caveat"]) for row in rows)
    return table(("Label", "Visit", *figures.values(), "Caveat"), cells)
