"""The report on a comparison of groups."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...core.atlas.model import AREAS
from ...core.drawing.markup import Html, bullets, page, picture, table, tag
from ...core.result.layout import SYNTHETIC
from ...core.result.subject import Subject
from ...numerics.grid import Array, Volume, move
from ...numerics.sampling import nearest, sample
from .lesions import overlap_section
from .pictures import Canvas, flat_effects, scale_for

Row = Mapping[str, Any]
_COLUMNS = ("n", "effect", "effect_low", "effect_high", "percent", "standardised", "p_uncorrected", "p_corrected")
_STRONGEST = 15
_VOXEL_UNITS = {
    "rate_percent_per_year": "% of local volume a year",
    "change_percent": "% of local volume, first to last visit",
}


def group_page(
    subject: Subject,
    record: Row,
    rows: Sequence[Row],
    maps: Sequence[Mapping[str, Volume]],
    alpha: float,
    lesions: Volume | None,
) -> bytes:
    """`subject` lends its atlas and its scan. `maps` has each contrast's by statistic, or is empty."""
    notes = [*([SYNTHETIC] if record["atlas"]["synthetic"] else []), *record["warnings"]]
    canvas = Canvas(subject, notes) if subject.has_atlas_labels else None
    title = f"The effect of {record['effect']} on {record['measure']}"
    legend = (
        f"Red is more and blue is less. Green outlines have a corrected p of at most {alpha}; the rest may be chance. "
        f"Intervals are 95 %, and not corrected. The scan behind is that of {record['results'][0]}."
    )
    body = [tag("h1", title), bullets(record["summary"])]
    body += [tag("p", note, class_="warn") for note in (*notes, *subject.notes, *filter(None, [subject.missing_atlas]))]
    body.append(tag("p", legend, class_="small"))
    if canvas and lesions:
        body += overlap_section(canvas, lesions, record["with_lesion"])
    for number, contrast in enumerate(record["contrasts"]):
        own = sorted((row for row in rows if row["contrast"] == contrast), key=_by_evidence)
        body += [tag("h2", f"{contrast}: the strongest labels"), _table(own[:_STRONGEST])]
        body.append(tag("details", tag("summary", f"All {len(own)} labels"), _table(own)))
        if canvas and maps:
            unit = _VOXEL_UNITS.get(record["measure"], "% of local volume")
            body += [tag("h2", f"{contrast}: voxel by voxel"), _voxel_picture(canvas, maps[number], unit, alpha)]
        for layer in dict.fromkeys(row["layer"] for row in rows):
            if canvas:
                body.append(tag("h2", f"{contrast}: {layer}"))
                body += _layer_pictures(canvas, subject, [row for row in own if row["layer"] == layer], alpha)
    animals = zip(record["results"], *record["variables"].values(), strict=True)
    body += [tag("h2", "The design, as it was read"), table(["result", *record["variables"]], animals)]
    return page(title, *body)


def _by_evidence(row: Row) -> float:
    return 2.0 if row["p_uncorrected"] is None else float(row["p_uncorrected"])


def _table(rows: Sequence[Row]) -> Html:
    def shown(value: float | None) -> object:
        return "n/a" if value is None else value if isinstance(value, int) else float(f"{value:.3g}")

    cells = ([row["layer"], row["abbreviation"], *(shown(row[one]) for one in _COLUMNS), row["caveat"]] for row in rows)
    return table(["layer", "label", *(column.replace("_", " ") for column in _COLUMNS), "caveat"], cells)


def _voxel_picture(canvas: Canvas, maps: Mapping[str, Volume], unit: str, alpha: float) -> Html:
    percent, t = maps["percent"], maps["t"]
    found = t.with_array(maps["pcorrected"].array <= np.float32(alpha))
    peak = move(t.grid.matrix, np.array(np.unravel_index(np.abs(t.array).argmax(), t.grid.shape), float))

    def field(points: Array) -> tuple[Array, Array]:
        return np.where(nearest(t, points) != 0, sample(percent, points), np.nan), nearest(found, points)

    scale = scale_for(np.where(t.array != 0, percent.array, np.nan), found.array, unit)
    return picture(canvas.slices(field, scale, peak), "The effect on local volume")


def _layer_pictures(canvas: Canvas, subject: Subject, rows: Sequence[Row], alpha: float) -> Iterator[Html]:
    """`rows` are one layer's, strongest first."""
    layer = rows[0]["layer"]
    labels = subject.atlas_layer(layer).labels
    has_percent = [row["percent"] is not None for row in rows if row["p_corrected"]]
    in_percent = any(has_percent) and ("_mm" in rows[0]["measure"] or all(has_percent))
    effects = np.full(max(row["index"] for row in rows) + 1, np.nan)
    found = np.zeros(len(effects), bool)
    for row in rows:
        if (size := row["percent" if in_percent else "effect"]) is not None and row["p_corrected"]:
            effects[row["index"]], found[row["index"]] = size, row["p_corrected"] <= alpha
    scale = scale_for(effects, found, f"{'% of ' * in_percent}{rows[0]['measure']}")

    def field(points: Array) -> tuple[Array, Array]:
        indices = nearest(labels, points)
        return effects[indices], found[indices]

    strongest = labels.with_array(labels.array == rows[0]["index"]).filled_points()
    peak = np.median(strongest, axis=1) if strongest.size else None
    yield picture(canvas.slices(field, scale, peak), f"The effect in the {layer}")
    if layer == AREAS and canvas.flat:
        yield picture(flat_effects(canvas.flat, effects, found, scale), "The effect on the flat map")
