"""Scans to try the product on."""

from collections.abc import Callable
from pathlib import Path

from ..core.options import DEFAULT_ATLAS
from ..core.pipeline import segment_scan
from ..core.preparation.inputs import SegmentRequest
from ..errors import InputError
from ..features.atlas_making.builtin import atlas_store
from ..features.atlas_making.download import DownloadError
from ..features.atlas_making.phantom import phantom_atlas, phantom_to_atlas
from ..features.atlas_making.samples import SampleScan, real_sample, synthetic_sample
from ..features.cohort.simulated import simulated_study
from ..io.images.opening import open_image
from ..io.places import check_writable
from ..io.staging import publish
from ..numerics.grid import Array, Grid
from ..numerics.sampling import nearest
from ..numerics.threads import use_threads
from ..progress import Progress, Stages, silent

_SEGMENTING, _SIMULATING = "Segmenting the head", "Simulating animals"


def sample_scan(atlas: str, progress: Progress = silent) -> SampleScan:
    """The real head that goes with a built-in atlas. It is downloaded, and the atlas installed, if need be."""
    return real_sample(atlas, progress)


def demo_scan(progress: Progress, tell: Callable[[str], None]) -> SampleScan:
    """The default atlas's sample, or the phantom if that cannot be had."""
    try:
        return real_sample(DEFAULT_ATLAS, progress)
    except DownloadError as error:
        tell(f"The real head and atlas cannot be had. {error}")
        tell("The demo runs on a SYNTHETIC phantom instead: a generated head and atlas, with no real anatomy.")
        return phantom_sample()


def write_demo_study(folder: Path, progress: Progress = silent) -> None:
    """The tutorial's simulated study, from the default atlas's sample."""
    check_writable(folder)
    if folder.exists() and any(folder.iterdir()):
        raise InputError(f"{folder} is not empty. Choose a new folder for the study, with -o.")
    sample, stage = real_sample(DEFAULT_ATLAS, progress), Stages({_SEGMENTING: 1, _SIMULATING: 2}, progress)
    with stage(_SEGMENTING):
        files = segment_scan(SegmentRequest(scan=sample.scan, landmarks=sample.landmarks), atlas_store()).files
    with stage(_SIMULATING) as advance, use_threads(None):
        publish(folder, dict(simulated_study(open_image(sample.scan).volume(), files, advance)))


def phantom_sample() -> SampleScan:
    return synthetic_sample()


def phantom_truth(layer: str, grid: Grid) -> Array:
    """The phantom's true labels on a grid of its scan."""
    return nearest(phantom_atlas().layers[layer].labels, phantom_to_atlas(grid.points()))
