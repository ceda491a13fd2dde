"""A result's aligned CT and skull as nodes."""

from collections.abc import Iterator
from typing import Any

from impec_brainseg.api.ct import aligned_ct

from .meshes import poly_data
from .record import Record
from .visibility import set_visible
from .volumes import SCALAR, set_volume

BONE_COLOR = (0.95, 0.9, 0.78)
BONE_OPACITY = 0.3


def add_ct(record: Record) -> Iterator[Any]:
    """Those of an earlier CT go, if this one failed."""
    volume, surfaces = aligned_ct(record.result)
    if volume:
        node = record.node("ct", SCALAR, "aligned CT")
        set_volume(node, volume)
        yield node
    else:
        record.remove("ct")
    for kind, mesh in surfaces.items():
        if not mesh:
            record.remove(f"skull_{kind}")
            continue
        model = record.node(f"skull_{kind}", "vtkMRMLModelNode", f"{kind} skull")
        model.SetAndObservePolyData(poly_data(mesh))
        model.CreateDefaultDisplayNodes()
        model.GetDisplayNode().SetColor(*BONE_COLOR)
        set_visible(model.GetDisplayNode(), kind == "outer")
        model.GetDisplayNode().SetVisibility2D(True)
        yield model
    show_skull(record, False)


def show_skull(record: Record, in_3d: bool) -> None:
    """In 3D the cortex and a needle show through it. The slices always outline it."""
    for display in filter(None, (model.GetDisplayNode() for model in record.nodes("skull_").values())):
        display.SetVisibility3D(in_3d)
        display.SetOpacity(BONE_OPACITY)


def is_skull_shown(record: Record) -> bool:
    model = record.get("skull_outer")
    return bool(model and model.GetDisplayNode() and model.GetDisplayNode().GetVisibility3D())
