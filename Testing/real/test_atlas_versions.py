"""A version's labels are fixed for good. This runs on the oldest supported libraries too."""

import json

import numpy as np
import pytest

from impec_brainseg import load_atlas
from impec_brainseg.core.atlas.checksums import layer_checksums
from impec_brainseg.core.atlas.versions import seal_of, share_changed
from impec_brainseg.features.atlas_making.builtin import recipe_for
from impec_brainseg.features.atlas_making.recipes import recipes
from support.places import REPOSITORY

PINNED = json.loads((REPOSITORY / "Testing/formats/atlas_checksums.json").read_text())
CARRIED = ("areas13", "areas54", "areas106", "NenckiMonash")
REGISTERED = {1: (*CARRIED, "tissues", "structures", "nuclei"), 2: CARRIED}  # in the marmoset's recipes


def test_every_version_is_pinned():
    assert set(PINNED) == set(map(str, recipes()))


@pytest.mark.parametrize("version", PINNED)
@pytest.mark.long
def test_a_version_assembles_to_its_pinned_labels(shared, version):
    atlas = load_atlas(version)
    found, seals = layer_checksums(atlas), recipe_for(version).seals
    assert list(found) == list(PINNED[version])
    for name, layer in atlas.layers.items():
        if version.startswith("marmoset") and name in REGISTERED[atlas.version]:  # Other hardware moves a few voxels.
            assert share_changed(seal_of(layer.labels, atlas.grid), seals[name]) < 2e-4
        else:
            assert found[name] == PINNED[version][name]


def test_a_seal_tells_how_many_voxels_changed(marmoset):
    labels = marmoset.layers["areas"].labels
    changed = labels.array.copy()
    changed.flat[np.flatnonzero(changed)[::50]] += 1
    seals = [seal_of(labels.with_array(array), marmoset.grid) for array in (changed, labels.array)]
    assert share_changed(*seals) == pytest.approx(0.02, rel=0.5)
