"""Writing lists of named points."""

import csv
import io
from collections.abc import Sequence
from typing import Any

from ...errors import InputError
from ..files import encode_json
from ..frames import flip_ras_lps
from ..tables import tsv
from .lists import Point

_SCHEMA = (
    "https://raw.githubusercontent.com/slicer/slicer/master/Modules/Loadable/Markups/Resources/Schema/"
    "markups-schema-v1.0.3.json#"
)


def encode_markups(points: Sequence[Point], kind: str = "Fiducial", more: Sequence[Sequence[Point]] = ()) -> bytes:
    """`more` are further markups of that kind, which Slicer loads as a node each."""

    def control_point(number: int, point: Point) -> dict[str, Any]:
        entry: dict[str, Any] = {"id": str(number), "label": point.label, "description": point.description}
        if point.position is None:
            return entry | {"positionStatus": "undefined"}
        return entry | {"position": [round(float(value), 6) for value in point.position], "positionStatus": "defined"}

    def markup(own: Sequence[Point]) -> dict[str, Any]:
        control_points = [control_point(number, point) for number, point in enumerate(own, 1)]
        return {"type": kind, "coordinateSystem": "LPS", "coordinateUnits": "mm", "controlPoints": control_points}

    return encode_json({"@schema": _SCHEMA, "markups": [markup(own) for own in (points, *more)]})


def encode_points(points: Sequence[Point], name: str) -> bytes:
    """In the format that a file's name asks for. Tables are RAS."""
    ending = name.lower().rpartition(".")[2]
    if ending == "json":
        return encode_markups(points)
    if ending not in ("fcsv", "csv", "tsv"):
        raise InputError(f"{name} has no known extension for points. End it in .mrk.json, .fcsv, .csv or .tsv.")
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t" if ending == "tsv" else ",", lineterminator="\n")
    if ending == "fcsv":
        text.write("# Markups fiducial file version = 5.0\n# CoordinateSystem = RAS\n")
        text.write("# columns = id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc,associatedNodeID\n")
    else:
        writer.writerow(("label", "r", "a", "s"))
    for number, point in enumerate(points, 1):
        ras = None if point.position is None else flip_ras_lps(point.position).round(6).tolist()
        if ending == "fcsv":
            rest = (0, 0, 0, 1, 1, 1, 0, point.label, point.description, "", 2 if ras else 0, 0)
            writer.writerow((number, *(ras or [0] * 3), *rest))
        else:
            writer.writerow((tsv.cell(point.label), *(ras or [tsv.MISSING] * 3)))
    return text.getvalue().encode()
