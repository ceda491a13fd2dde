"""Finding a scene's nodes, and those that belong to a scan."""

from typing import Any

SCAN = "ImpecBrainSegScan"  # The role by which a node refers to its scan.
RECORD, RECORD_FORMAT = "vtkMRMLTextNode", "ImpecBrainSeg.Format"


def nodes_of(scene: Any, kind: str) -> list[Any]:
    return [scene.GetNthNodeByClass(number, kind) for number in range(scene.GetNumberOfNodesByClass(kind))]


def has_results(scene: Any) -> bool:
    return any(node.GetAttribute(RECORD_FORMAT) for node in nodes_of(scene, RECORD))


def scan_of(node: Any) -> Any:
    """The scan that a node was made for, or else the node itself."""
    return node and (node.GetNodeReference(SCAN) or node)


def can_lie_under(node: Any, transform: Any) -> bool:
    """Not if the node is that transform, or one above it."""
    while transform and transform is not node:
        transform = transform.GetParentTransformNode()
    return not transform


def attach(node: Any, scan: Any) -> Any:
    """From now on the node moves with the scan, and is drawn only over it."""
    node.SetNodeReferenceID(SCAN, scan.GetID())
    if can_lie_under(node, scan.GetParentTransformNode()):
        node.SetAndObserveTransformNodeID(scan.GetTransformNodeID())
    return node


def new_attached(scan: Any, kind: str, title: str) -> Any:
    node = scan.GetScene().AddNewNodeByClass(kind, f"{scan.GetName()} {title}")
    node.CreateDefaultDisplayNodes()
    return attach(node, scan)
