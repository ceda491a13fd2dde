"""`segment`."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..core.atlas.store import AtlasSource
from ..core.options import DEFAULT_ATLAS, Options
from ..core.preparation.inputs import SegmentRequest
from ..core.preparation.scans import scan_name
from ..core.result.folder import check_output
from ..core.result.layout import longest_suffix
from ..features.atlas_making.builtin import atlas_store
from ..features.ct.image import read_ct
from ..features.diffusion.segmenting import segment_any
from ..io import long_paths
from ..io.images.opening import ImageSource
from ..io.places import check_length
from ..io.points.landmarks import LandmarkSource
from ..io.points.pairs import PairSource
from ..io.tables.gradients import GradientFiles, TableSource
from ..progress import Progress, silent
from .messages import announce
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

    Raises InputError for input that cannot be used. A failed quality check raises nothing: read `Result.quality`.

    Args:
        scan: A file, a DICOM or ParaVision folder, or a SimpleITK image. So are the other images.
        landmarks: A file, or a row of R, A, S for each of the atlas's landmarks. Without, the brain is searched for.
        atlas: A name, a folder, or what `load_atlas` returned. A list of them is fused.
        lesion: Its mask, which counts for nothing in the fit. Without one, and unless `lesion_search=False`, a lesion
            is searched for.
        ct: A head CT to align, as `Result.add_ct` does. Its verdict is `Result.ct_quality`.
        mask: A corrected brain mask, which the result then has.
        pairs: A file, or for each pair two rows of R, A, S: where a label lies without the pairs, and where it should.
        also: A second weighting of the same head, to register on both.
        bval: A diffusion series' b-values, if they do not lie beside it.
        bvec: Its directions, in FSL's convention.
        grad: Or MRtrix's table of both.
        name: What the result's files begin with. By default the scan's name.
        progress: Called with a stage and the fraction done. It cancels by raising.
        options: The other flags of `impec-brainseg segment`, such as `method="classic"` or `bias_correction=False`.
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
    announce(*result.warnings)
    if ct is not None:
        result.add_ct(ct)
    return result


def result_name(scan: ImageSource, name: str | None) -> str:
    """What `segment` will call its result."""
    return scan_name(scan, name)


def check_result_paths(folder: Path, names: Iterable[str], atlas: AtlasSource | list[AtlasSource] | None) -> None:
    """Refuse paths that would be too long for results of these names, which may begin with folders."""
    if not long_paths.paths_are_limited():
        return
    store, source = atlas_store(), (atlas[0] if isinstance(atlas, list | tuple) else atlas) if atlas else DEFAULT_ATLAS
    version = store.version_of(source)  # It may not be installed yet, and its layers have short names.
    suffix = longest_suffix(atlas_names=[version.name]) if version else longest_suffix([store.load(source)])
    check_length(folder, [f"{name}_{suffix}" for name in names])


def check_result_output(
    folder: Path, name: str, overwrite: bool, atlas: AtlasSource | list[AtlasSource] | None = None
) -> None:
    """Refuse now, before the work, a folder that `Result.save` would refuse."""
    check_result_paths(folder, [name], atlas)
    check_output(folder, name, overwrite)
