"""The report on a comparison of groups."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...core.atlas.model import AREAS
from ...core.drawing.markup import Html, bullets, page, picture, table, tag
from ...core.result.layout import SYNTHETIC
from ...core.result.methods import Methods
from ...core.result.subject import Subject
from ...numerics.deferred import spatial
from ...numerics.grid import Array, Volume, move
from ...numerics.sampling import nearest, sample
from .comparison import Comparison
from .effects import CORRECTED
from .lesions import overlap_section
from .measures import in_mask
from .pictures import Canvas, flat_effects, scale_for
from .request import ALPHA
from .vertices import Sheet

Row = Mapping[str, Any]
_COLUMNS = ("n", "effect", "effect_low", "effect_high", "percent", "standardised", "p_uncorrected", "p_corrected")
_STRONGEST = 15


def group_page(comparison: Comparison, record: Row, methods: Methods) -> bytes:
    """The first animal lends its atlas and its scan."""
    sample, rows, timing = comparison.sample, comparison.rows, comparison.roster.timing
    subject, lesions = sample.first, sample.lesions
    per = "" if not timing else " a year" if timing.is_rate else ", as change"
    notes = [*([SYNTHETIC] if record["atlas"]["synthetic"] else []), *record["warnings"]]
    canvas = Canvas(subject, notes) if subject.has_atlas_labels else None
    title = f"The effect of {record['effect']} on {record['measure']}"
    legend = (
        f"Red is more and blue is less. Green outlines have a corrected p of at most {ALPHA}; the rest may be chance. "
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
        if canvas and sample.mask and comparison.maps:
            voxels = _voxel_picture(canvas, sample.mask, comparison.maps.by_contrast[number], f"% of local volume{per}")
            body += [tag("h2", f"{contrast}: voxel by voxel"), voxels]
        if canvas and sample.sheet and comparison.vertex_maps:
            unit = f"% of thickness{per}" if timing else "mm"
            body.append(tag("h2", f"{contrast}: thickness, vertex by vertex"))
            body += _vertex_pictures(canvas, subject, sample.sheet, comparison.vertex_maps.by_contrast[number], unit)
        for layer in dict.fromkeys(row["layer"] for row in rows):
            if canvas:
                body.append(tag("h2", f"{contrast}: {layer}"))
                body += _layer_pictures(canvas, subject, [row for row in own if row["layer"] == layer])
    animals = zip(record["results"], record["ratings"], *record["variables"].values(), strict=True)
    body += [tag("h2", "The design, as it was read"), table(["result", "rating", *record["variables"]], animals)]
    return page(title, *body, *methods.section)


def _by_evidence(row: Row) -> float:
    return 2.0 if row["p_uncorrected"] is None else float(row["p_uncorrected"])


def _table(rows: Sequence[Row]) -> Html:
    def shown(value: float | None) -> object:
        return "n/a" if value is None else value if isinstance(value, int) else float(f"{value:.3g}")

    cells = ([row["layer"], row["abbreviation"], *(shown(row[one]) for one in _COLUMNS), row["caveat"]] for row in rows)
    return table(["layer", "label", *(column.replace("_", " ") for column in _COLUMNS), "caveat"], cells)


def _voxel_picture(canvas: Canvas, mask: Volume, maps: Mapping[str, Array], unit: str) -> Html:
    percent, t, found = (in_mask(mask, one) for one in (maps["percent"], maps["t"], _found(maps)))
    peak = move(t.grid.matrix, np.array(np.unravel_index(np.abs(t.array).argmax(), t.grid.shape), float))

    def field(points: Array) -> tuple[Array, Array]:
        return np.where(nearest(t, points) != 0, sample(percent, points), np.nan), nearest(found, points)

    scale = scale_for(np.where(t.array != 0, percent.array, np.nan), found.array, unit)
    return picture(canvas.slices(field, scale, peak), "The effect on local volume")


def _found(maps: Mapping[str, Array]) -> Array:
    return np.asarray(maps[CORRECTED] <= np.float32(ALPHA))


def _vertex_pictures(
    canvas: Canvas, subject: Subject, sheet: Sheet, maps: Mapping[str, Array], unit: str
) -> Iterator[Html]:
    """Each place in the cortex shows its nearest vertex."""
    effects, found = np.where(maps["t"] != 0, maps["effect"], np.nan), _found(maps)
    scale, vertices, areas = scale_for(effects, found, unit), spatial.KDTree(sheet.points.T), subject.atlas_layer(AREAS)

    def field(points: Array) -> tuple[Array, Array]:
        inside, places = nearest(areas.labels, points) > 0, np.zeros(points.shape[1:], int)
        places[inside] = vertices.query(points[:, inside].T)[1]
        return np.where(inside, effects[places], np.nan), inside & found[places]

    yield picture(canvas.slices(field, scale, sheet.points[:, np.abs(maps["t"]).argmax()]), "The effect on thickness")
    if flat := canvas.flat:
        places = np.zeros(flat.shown.shape, int)
        places[flat.shown] = vertices.query(flat.points.T)[1]
        drawn = flat_effects(flat, effects[places], found[places] & flat.shown, scale)
        yield picture(drawn, "The effect on thickness, on the flat map")


def _layer_pictures(canvas: Canvas, subject: Subject, rows: Sequence[Row]) -> Iterator[Html]:
    """`rows` are one layer's, strongest first."""
    layer = rows[0]["layer"]
    labels = subject.atlas_layer(layer).labels
    has_percent = [row["percent"] is not None for row in rows if row["p_corrected"]]
    in_percent = any(has_percent) and ("_mm" in rows[0]["measure"] or all(has_percent))
    effects = np.full(max(row["index"] for row in rows) + 1, np.nan)
    found = np.zeros(len(effects), bool)
    for row in rows:
        if (size := row["percent" if in_percent else "effect"]) is not None and row["p_corrected"]:
            effects[row["index"]], found[row["index"]] = size, row["p_corrected"] <= ALPHA
    scale = scale_for(effects, found, f"{'% of ' * in_percent}{rows[0]['measure']}")

    def field(points: Array) -> tuple[Array, Array]:
        indices = nearest(labels, points)
        return effects[indices], found[indices]

    strongest = labels.with_array(labels.array == rows[0]["index"]).filled_points()
    peak = np.median(strongest, axis=1) if strongest.size else None
    yield picture(canvas.slices(field, scale, peak), f"The effect in the {layer}")
    if layer == AREAS and canvas.flat:
        yield picture(
            flat_effects(canvas.flat, effects[canvas.flat.areas], found[canvas.flat.areas], scale),
            "The effect on the flat map",
        )
