"""A result that a scene brought along, made what this release would have made."""

from .corrections import mask_node, pairs_node
from .ct import show_skull
from .looks import set_look
from .nodes import SCAN, attach
from .record import Record


def adopt(record: Record) -> None:
    scan = record.scan
    for node in filter(None, (*record.nodes().values(), mask_node(scan), pairs_node(scan))):
        if node.IsA("vtkMRMLTransformableNode") and not node.IsA("vtkMRMLColorNode"):
            # Without this module, or with format 1, a scan went under a transform alone.
            node.SetNodeReferenceID(SCAN, scan.GetID()) if node.GetParentTransformNode() else attach(node, scan)
    if record.format == 1:  # Its smooth outlines were not saved, and its skull was opaque.
        for display in filter(None, (node.GetDisplayNode() for node in record.nodes("segmentation_").values())):
            if not (display.GetVisibility2DFill() or display.GetVisibility2DOutline()):
                set_look(display, fill=False, smooth=False)
        show_skull(record, False)
        record.raise_format()
