"""Scans to try the product on."""

from collections.abc import Callable

from ..core.options import DEFAULT_ATLAS
from ..features.atlas_making.download import DownloadError
from ..features.atlas_making.phantom import phantom_atlas, phantom_to_atlas
from ..features.atlas_making.samples import SampleScan, real_sample, synthetic_sample
from ..numerics.grid import Array, Grid
from ..numerics.sampling import nearest
from ..progress import Progress, silent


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


def phantom_sample() -> SampleScan:
    return synthetic_sample()


def phantom_truth(layer: str, grid: Grid) -> Array:
    """The phantom's true labels on a grid of its scan."""
    return nearest(phantom_atlas().layers[layer].labels, phantom_to_atlas(grid.points()))
