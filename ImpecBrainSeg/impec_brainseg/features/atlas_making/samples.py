"""Scans to try the product on."""

from dataclasses import dataclass

import numpy as np

from ...io.images.opening import ImageSource
from ...numerics.grid import Array
from ...progress import Progress, silent
from .builtin import atlas_store, download_folder, recipe_for
from .download import fetch
from .phantom import PHANTOM, SCAN_NAME, phantom_landmarks, phantom_scan


@dataclass(frozen=True, eq=False)
class SampleScan:
    """`landmarks` are RAS rows."""

    name: str
    scan: ImageSource
    landmarks: Array
    atlas: str


def real_sample(atlas: str, progress: Progress = silent) -> SampleScan:
    """The head that a recipe names as its sample. Installs the atlas."""
    recipe = recipe_for(atlas)
    facts = recipe.fields.get("sample", dict)
    atlas_store().load(atlas, progress)
    scan = fetch(recipe.sources[facts["source"]], download_folder(recipe.version.name), silent)
    return SampleScan(facts["name"], scan, np.array(facts["landmarks"], float), atlas)


def synthetic_sample() -> SampleScan:
    return SampleScan(SCAN_NAME, phantom_scan().image(), phantom_landmarks(), PHANTOM)
