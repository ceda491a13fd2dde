"""What belongs to a scan is drawn only in the views that show that scan."""

from collections.abc import Iterable, Sequence
from typing import Any

from .nodes import nodes_of, scan_of

COMPOSITE = "vtkMRMLSliceCompositeNode"
_VIEWS, _WANTED = "ImpecBrainSeg.Views", "ImpecBrainSeg.Wanted"
_NOWHERE = "none"


def backgrounds(scene: Any) -> dict[str, Any]:
    """The volume in each slice view of the layout that has one, by the view's ID."""
    views = {one.GetLayoutName(): one for one in nodes_of(scene, "vtkMRMLSliceNode")}
    views = {name: one for name, one in views.items() if one.IsMappedInLayout()} or views
    return {
        views[composite.GetLayoutName()].GetID(): volume
        for composite in nodes_of(scene, COMPOSITE)
        if composite.GetLayoutName() in views and (volume := composite.GetNodeReference("backgroundVolume"))
    }


def shows(volume: Any, scan: Any) -> bool:
    return scan in (volume, scan_of(volume))


def is_shown(scan: Any) -> bool:
    return any(shows(volume, scan) for volume in backgrounds(scan.GetScene()).values())


def views_of(scan: Any, scans: Sequence[Any]) -> list[str] | None:
    """The IDs of the views for a scan's nodes, or None for all. In 3D there is room for one of `scans`: the first."""
    shown = backgrounds(scan.GetScene())
    own = [view for view, volume in shown.items() if shows(volume, scan)]
    if len(own) == len(shown):
        return None
    first = next((one for volume in shown.values() for one in scans if shows(volume, one)), None)
    return own + [view.GetID() for view in nodes_of(scan.GetScene(), "vtkMRMLViewNode") if own and first is scan]


def confine(nodes: Iterable[Any], views: list[str] | None) -> None:
    """Only a change is acted on, so what the user switches on in the meantime stays on."""
    state = None if views is None else " ".join(views) or _NOWHERE
    for node in nodes:
        is_drawn = node.IsA("vtkMRMLDisplayableNode") and not node.IsA("vtkMRMLVolumeNode")
        if not (is_drawn and (display := node.GetDisplayNode())) or display.GetAttribute(_VIEWS) == state:
            continue
        modifying = display.StartModify()
        wanted = bool(display.GetVisibility() or display.GetAttribute(_WANTED))
        display.SetAttribute(_VIEWS, state)
        display.SetViewNodeIDs(views or [])
        set_visible(display, wanted)
        display.EndModify(modifying)


def set_visible(display: Any, wanted: bool) -> None:
    """While no view shows its scan, the wish is kept until one does."""
    is_away = display.GetAttribute(_VIEWS) == _NOWHERE
    display.SetAttribute(_WANTED, "1" if wanted and is_away else None)
    display.SetVisibility(wanted and not is_away)


def clear_foreign_overlays(scene: Any) -> None:
    """Such as one scan's probability map, when another scan has taken its place under it."""
    for composite in nodes_of(scene, COMPOSITE):
        background = composite.GetNodeReference("backgroundVolume")
        for role in ("foregroundVolume", "labelVolume") if background else ():
            overlay = composite.GetNodeReference(role)
            if overlay is not scan_of(overlay) and not shows(background, scan_of(overlay)):
                composite.SetNodeReferenceID(role, None)
