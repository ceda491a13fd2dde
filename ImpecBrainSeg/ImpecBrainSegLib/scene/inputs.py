"""What is to be segmented, taken out of its nodes."""

from typing import Any

from impec_brainseg.api.types import Loaded
from impec_brainseg.api.volumes import named_image

from .markups import points_of
from .segmentations import mask_of
from .sources import loaded_scan
from .volumes import check_rigid, seen_from, volume_of


def segment_arguments(
    scan: Any, landmarks: Any = None, *, lesion: Any = None, segment_id: str = "", mask: Any = None, also: Any = None
) -> dict[str, Any]:
    """The keywords of `segment` for those nodes that are given. A list with no point placed is the same as none."""
    arguments: dict[str, Any] = {"scan": loaded_scan(scan), "name": scan.GetName()}
    check_rigid(scan)
    points = [] if landmarks is None else points_of(landmarks, scan)
    if any(point.ras is not None for point in points):
        arguments["landmarks"] = points
    if lesion is not None:
        arguments["lesion"] = named_image(lesion.GetName(), mask_of(lesion, segment_id, scan))
    if mask is not None:
        arguments["mask"] = named_image(mask.GetName(), mask_of(mask, "", scan))
    if also is not None:
        arguments["also"] = image_on(scan, also)
    return arguments


def image_on(scan: Any, node: Any) -> Loaded:
    """Another volume node, in a scan's own coordinates."""
    volume = volume_of(node)
    return named_image(node.GetName(), seen_from(scan, node, volume))
