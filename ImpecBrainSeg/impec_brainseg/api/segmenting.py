"""`segment`."""

from typing import Any

from ..core.atlas.store import AtlasSource
from ..core.options import DEFAULT_ATLAS, Options
from ..core.preparation.inputs import SegmentRequest
from ..features.atlas_making.builtin import atlas_store
from ..features.ct.image import read_ct
from ..features.diffusion.segmenting import segment_any
from ..io.images.opening import ImageSource
from ..io.points.landmarks import LandmarkSource
from ..io.points.pairs import PairSource
from ..io.tables.gradients import GradientFiles, TableSource
from ..progress import Progress, silent
from .result import Result


def segment(
    scan: ImageSource,
    landmarks: LandmarkSource | None = None,
    atlas: AtlasSource | list[AtlasSource] = DEFAULT_ATLAS,
    *,
    lesion: ImageSource | None = None,
    ct: ImageSource | None = None,
    mask: ImageSource | None = None,
    pairs: PairSource | None = None,
    also: ImageSource | None = None,
    bval: TableSource = None,
    bvec: TableSource = None,
    grad: TableSource = None,
    name: str | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Result:
    """Label a scan with an atlas. Nothing is written until `Result.save`.

    `scan` and `lesion` are files or SimpleITK images. `landmarks` is a file, or a row of R, A, S for each of the
    atlas's landmarks; without them the brain is searched for. `name` begins the result's file names. `progress` is
    called with a stage and the fraction done, and cancels by raising. `options` are the flags of
    `impec-brainseg segment`, such as `method="classic"` or `bias_correction=False`.

    `ct` is a head CT to align, as `Result.add_ct` does; its verdict is `Result.ct_quality`.
    `also` is a second weighting of the same head. A list of atlases is fused.

    `mask` is a corrected brain mask. `pairs` is a file, or for each pair two rows of R, A, S: where a feature's label
    lies without the pairs, and where it should lie.
    `bval` and `bvec`, or MRtrix's `grad`, are a diffusion series' gradient files, if they do not lie beside it.

    Raises InputError for input that cannot be used.
    """
    first, *more = atlas or [""] if isinstance(atlas, list | tuple) else [atlas]
    request = SegmentRequest(
        scan=scan,
        landmarks=landmarks,
        atlas=first,
        more_atlases=more,
        also=also,
        lesion=lesion,
        mask=mask,
        pairs=pairs,
        name=name,
        options=Options(**options),
    )
    if ct is not None:
        read_ct(ct)  # Refused before the long work, but not held in memory during it.
    result = Result(segment_any(request, atlas_store(), progress or silent, GradientFiles(bval, bvec, grad)))
    if ct is not None:
        result.add_ct(ct)
    return result
