"""Table nodes from rows."""

from collections.abc import Mapping, Sequence
from typing import Any

import vtk

_TITLES = {
    "abbreviation": "Label",
    "subvoxel_volume_mm3": "Volume (mm\u00b3)",
    "volume_mm3": "Volume in voxels (mm\u00b3)",
    "cut": "Cut by the scan",
    "hemisphere": "Side",
    "count": "Voxels",
    "sd": "Deviation",
    "sd_mm": "Deviation (mm)",
    "q1_mm": "Lower quartile (mm)",
    "q3_mm": "Upper quartile (mm)",
    **{f"pia_{axis}": f"Pia {axis.upper()}" for axis in ("ml", "ap", "dv")},
    **{f"{axis}_degrees": f"{axis.upper()} angle" for axis in ("ml", "ap")},
    "depth_from_pia_mm": "From pia (mm)",
    "rate_percent_per_year": "Rate (% a year)",
}
_UNITS = {"mm": "mm", "mm2": "mm\u00b2", "mm3": "mm\u00b3", "percent": "%"}


def title_of(column: str) -> str:
    """Words and a unit. A column that is named for a label stays as it is."""
    if column in _TITLES or not column.islower():
        return _TITLES.get(column, column)
    *words, last = column.capitalize().split("_")
    return " ".join([*words, f"({_UNITS[last]})" if last in _UNITS else last])


def numbers_first(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    """The columns. In a narrow panel the numbers must come before the long names."""
    return sorted(rows[0], key=("layer", "name", "hemisphere", "index").__contains__) if rows else []


def set_rows(node: Any, rows: Sequence[Mapping[str, Any]], columns: Sequence[str] = ()) -> None:
    """Numbers stay numbers, so that columns sort; a missing one is NaN."""
    modifying = node.StartModify()
    node.RemoveAllColumns()
    for name in columns or (rows[0] if rows else ()):
        values = [row[name] for row in rows]
        kinds = {type(value) for value in values}
        if kinds == {int}:
            column = vtk.vtkIntArray()
        elif kinds <= {int, float, type(None)}:
            column = vtk.vtkDoubleArray()
            values = [float("nan") if value is None else value for value in values]
        else:
            column = vtk.vtkStringArray()
            values = [("no", "yes")[value] if isinstance(value, bool) else value or "" for value in values]
        column.SetName(name)
        for value in values:
            column.InsertNextValue(value)
        node.AddColumn(column)
        node.SetColumnTitle(name, title_of(name))
    node.SetUseColumnTitleAsColumnHeader(True)
    node.SetLocked(True)
    node.EndModify(modifying)
