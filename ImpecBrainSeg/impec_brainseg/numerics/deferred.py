"""Large libraries, each imported when it is first used. Together they take longer to import than most commands run."""

import importlib
import sys
from typing import TYPE_CHECKING, Any, TypeGuard

__all__ = [
    "csgraph", "distance", "linalg", "ndimage", "optimize", "rotations", "signal", "sitk", "sparse",
    "sparse_linalg", "spatial", "special", "stats", "vq",
]  # fmt: skip


class _Deferred:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("__") and attribute != "__version__":  # Asked by tools that look through modules.
            raise AttributeError(attribute)
        return getattr(importlib.import_module(self._name), attribute)


if TYPE_CHECKING:
    import SimpleITK as sitk
    from scipy import fft, linalg, ndimage, optimize, signal, sparse, spatial, special, stats
    from scipy.cluster import vq
    from scipy.sparse import csgraph
    from scipy.sparse import linalg as sparse_linalg
    from scipy.spatial import distance
    from scipy.spatial import transform as rotations
else:
    sitk = _Deferred("SimpleITK")
    csgraph = _Deferred("scipy.sparse.csgraph")
    distance = _Deferred("scipy.spatial.distance")
    fft = _Deferred("scipy.fft")
    linalg = _Deferred("scipy.linalg")
    ndimage = _Deferred("scipy.ndimage")
    optimize = _Deferred("scipy.optimize")
    rotations = _Deferred("scipy.spatial.transform")
    signal = _Deferred("scipy.signal")
    sparse = _Deferred("scipy.sparse")
    sparse_linalg = _Deferred("scipy.sparse.linalg")
    spatial = _Deferred("scipy.spatial")
    special = _Deferred("scipy.special")
    stats = _Deferred("scipy.stats")
    vq = _Deferred("scipy.cluster.vq")


def is_itk_image(value: object) -> "TypeGuard[sitk.Image]":
    return "SimpleITK" in sys.modules and isinstance(value, sitk.Image)
