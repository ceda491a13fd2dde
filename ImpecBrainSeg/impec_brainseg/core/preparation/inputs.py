"""All that one run is given: as the user named it, and as it was read."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ...io.images.masks import Mask, read_mask
from ...io.images.opening import ImageSource
from ...io.points.landmarks import Clicks, LandmarkSource, read_clicks
from ...io.points.pairs import PairSource, PointPair, read_pairs
from ...numerics.grid import Volume
from ...numerics.threads import together
from ...progress import Progress
from ..atlas.model import Atlas
from ..atlas.store import AtlasSource, Store
from ..atlas.validation import check_same_labels
from ..options import DEFAULT_ATLAS, Options
from .scans import Scan, SeriesReader, read_scan, read_second_scan


@dataclass(frozen=True, eq=False, kw_only=True)
class SegmentRequest:
    scan: ImageSource
    landmarks: LandmarkSource | None = None
    atlas: AtlasSource = DEFAULT_ATLAS
    lesion: ImageSource | None = None
    mask: ImageSource | None = None
    pairs: PairSource | None = None
    also: ImageSource | None = None
    more_atlases: Sequence[AtlasSource] = ()
    read_series: SeriesReader | None = None
    name: str | None = None
    options: Options = field(default_factory=Options)


@dataclass(frozen=True, eq=False, kw_only=True)
class Inputs:
    scan: Scan
    clicks: Clicks | None
    atlas: Atlas
    lesion: Mask | None
    options: Options
    mask: Mask | None = None
    pairs: tuple[PointPair, ...] = ()
    also: Scan | None = None
    more_atlases: tuple[Atlas, ...] = ()

    @property
    def excluded(self) -> Volume | None:
        """What counts for nothing in the fit, in the header's frame."""
        return self.lesion.volume if self.lesion else None

    @property
    def notes(self) -> tuple[str, ...]:
        return self.scan.notes + (self.clicks.notes if self.clicks else ())


def read_inputs(request: SegmentRequest, store: Store, progress: Progress) -> Inputs:
    """The user's own files come first, so that a mistake in them is found before any download."""
    has_landmarks = request.landmarks is not None
    scan, at_hand = together(
        lambda: read_scan(
            request.scan,
            request.options,
            name=request.name,
            has_landmarks=has_landmarks,
            read_series=request.read_series,
        ),
        lambda: None if store.needs_install(request.atlas) else store.load(request.atlas),
    )
    lesion = None if request.lesion is None else read_mask(request.lesion, scan=scan.volume.grid)
    mask = None if request.mask is None else read_mask(request.mask, scan=scan.volume.grid)
    pairs = () if request.pairs is None else read_pairs(request.pairs)
    also = None if request.also is None else read_second_scan(request.also, scan, request.options)
    atlas, *more = (store.load(one, progress) for one in (at_hand or request.atlas, *request.more_atlases))
    for other in more:
        check_same_labels(atlas, other)
    clicks = None if request.landmarks is None else read_clicks(request.landmarks, atlas.landmarks)
    return Inputs(
        scan=scan,
        clicks=clicks,
        atlas=atlas,
        lesion=lesion,
        options=request.options,
        mask=mask,
        pairs=pairs,
        also=also,
        more_atlases=tuple(more),
    )
