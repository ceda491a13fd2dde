"""How a result's segmentations are drawn. In every look they can be seen, with or without this module."""

from collections.abc import Collection
from typing import Any

from impec_brainseg.api.types import AREAS

from .record import DRAWN, Record
from .visibility import set_visible

TINT, FILL = 0.15, 0.55  # Opacities. A tint leaves the scan readable, and shows the voxels that tables count.


def first_layer(layers: list[str]) -> str:
    return AREAS if AREAS in layers else next(iter(layers), "")


def set_look(display: Any, *, fill: bool, smooth: bool) -> None:
    """`smooth` says that a model draws the outlines."""
    modifying = display.StartModify()
    display.SetVisibility2DFill(True)  # First, since Slicer logs a warning whenever fill and outline are both off.
    display.SetVisibility2DOutline(not smooth)
    display.SetVisibility2DFill(fill or smooth)
    display.SetOpacity2DFill(FILL if fill else TINT)
    display.EndModify(modifying)


def show_layer(record: Record, layer: str, hidden: Collection[tuple[str, int]], *, fill: bool, smooth: bool) -> None:
    for name, node in record.nodes("segmentation_").items():
        display = node.GetDisplayNode()
        modifying = display.StartModify()
        set_visible(display, name == layer)
        set_look(display, fill=fill, smooth=smooth and name == layer)
        for label in record.files.tables.get(name, ()):
            if node.GetSegmentation().GetSegment(label.abbreviation):
                display.SetSegmentVisibility(label.abbreviation, (name, label.index) not in hidden)
        display.EndModify(modifying)


def hide_drawings(record: Record) -> None:
    """The smooth outlines and the surfaces, which an edit outdates. The segmentations outline themselves again."""
    for display in filter(None, (node.GetDisplayNode() for node in record.nodes(DRAWN).values())):
        set_visible(display, False)
    for display in filter(None, (node.GetDisplayNode() for node in record.nodes("segmentation_").values())):
        display.SetVisibility2DOutline(True)


def drop_drawings(record: Record) -> None:
    """The panel makes them anew when it is next in sight."""
    hide_drawings(record)
    for name in record.nodes(DRAWN):
        record.remove(DRAWN + name)
