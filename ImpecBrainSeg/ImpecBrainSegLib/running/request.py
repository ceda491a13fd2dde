"""What is to be segmented, taken out of its nodes."""

from dataclasses import dataclass
from typing import Any

from ..library import Loaded, Options, Placement, Point, SegmentRequest, Volume
from ..scene.markups import points_of
from ..scene.segmentations import mask_of
from ..scene.sources import loaded_scan
from ..scene.volumes import check_rigid, seen_from, volume_of


@dataclass(frozen=True, kw_only=True)
class Nodes:
    scan: Any
    landmarks: Any = None
    lesion: Any = None
    lesion_segment_id: str = ""
    mask: Any = None
    also: Any = None
    pairs: list[Point] | None = None

    def request(self, atlas: Any, options: Options, name: str | None = None) -> SegmentRequest:
        """A list with no point placed is the same as none."""
        scan = loaded_scan(self.scan)
        check_rigid(self.scan)
        points = [] if self.landmarks is None else points_of(self.landmarks, self.scan)
        placed = any(point.position is not None for point in points)
        lesion = None
        if self.lesion is not None:
            lesion = as_loaded(self.lesion.GetName(), mask_of(self.lesion, self.lesion_segment_id, self.scan))
        return SegmentRequest(
            scan=scan,
            landmarks=points if placed else None,
            atlas=atlas,
            lesion=lesion,
            mask=None if self.mask is None else as_loaded(self.mask.GetName(), mask_of(self.mask, "", self.scan)),
            pairs=self.pairs,
            also=self.also and as_loaded(self.also.GetName(), seen_from(self.scan, self.also, volume_of(self.also))),
            name=name or self.scan.GetName(),
            options=options,
        )


def as_loaded(name: str, volume: Volume) -> Loaded:
    return Loaded(name, volume.array, Placement(volume.grid))
