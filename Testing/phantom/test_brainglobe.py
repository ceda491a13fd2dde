"""`atlas import` on small made folders of both kinds. Testing/real has one from BrainGlobe's own writer."""

import json
import shutil
from collections import Counter

import numpy as np
import pytest
import tifffile
import zstandard
from hypothesis import given
from hypothesis import strategies as st

from impec_brainseg import import_atlas, load_atlas
from impec_brainseg.features.atlas_making.brainglobe.blocks import Blocks, majority
from support.command import refusal, rows_of, run

SHAPE, BIG = (44, 36, 41), 4_000_000_000
BACK, DOWN, LEFTWARDS = np.indices(SHAPE)
BRAIN = ((BACK - 22) / 19) ** 2 + ((DOWN - 18) / 15) ** 2 + ((LEFTWARDS - 20) / 18) ** 2 < 1
SPOT = (abs(BACK - 12) < 3) & (abs(DOWN - 12) < 3) & (abs(LEFTWARDS - 28) < 3)  # In front, above and on the left.
ANNOTATION = (np.select([SPOT, BACK > 30, DOWN > 18], [BIG, 8, 6], 5) * BRAIN).astype(np.uint32)
REFERENCE = (BRAIN * (100 + 9 * BACK + DOWN) + 500 * SPOT).astype(np.uint16)
SIDES = np.where(LEFTWARDS > 18, 1, 2).astype(np.uint8)
PATHS = {"root": [9], "A": [9, 2], "a1": [9, 2, 5], "a2": [9, 2, 6], "spot": [9, 2, 6, BIG], "B": [9, 8]}
FACTS = {"name": "a_b", "citation": "Someone", "orientation": "asr", "resolution": [200, 100, 100], "shape": SHAPE}


def tiff_folder(folder, annotation=ANNOTATION, sides=None, paths=PATHS, **facts):
    """As releases 1 and 2 write it."""
    folder.mkdir()
    stacks = {"reference": REFERENCE, "t2": 2 * REFERENCE, "annotation": annotation, "hemispheres": sides}
    for name in (name for name, stack in stacks.items() if stack is not None):
        tifffile.imwrite(folder / f"{name}.tiff", stacks[name])
    rows = [
        {"id": path[-1], "structure_id_path": path, "acronym": name, "name": f"the {name}", "rgb_triplet": [9, 9, 9]}
        for name, path in paths.items()
    ]
    (folder / "structures.json").write_text(json.dumps(rows))
    facts = FACTS | {"symmetric": sides is None, "additional_references": ["t2"]} | facts
    (folder / "metadata.json").write_text(json.dumps(facts))
    return folder


def store(root, codec="zstd"):
    """As release 3 writes it, but in small chunks, and as the second level of a pyramid."""

    def write(path, content):
        (root / path).parent.mkdir(parents=True, exist_ok=True)
        (root / path).write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())

    scales = {"s0": [0.1, 0.05, 0.05], "s1": [0.2, 0.1, 0.1]}
    levels = [{"path": path, "coordinateTransformations": [{"scale": scale}]} for path, scale in scales.items()]
    for name, stack in {"template": REFERENCE, "annotations_compressed": ANNOTATION, "hemispheres": SIDES}.items():
        write(f"x/{name}.ome.zarr/zarr.json", {"attributes": {"ome": {"multiscales": [{"datasets": levels}]}}})
        array = {"shape": SHAPE, "data_type": stack.dtype.name, "fill_value": 0}
        array["codecs"] = [{"name": "bytes"}, {"name": codec}]
        array["chunk_grid"] = {"configuration": {"chunk_shape": [16, 32, 20]}}
        write(f"x/{name}.ome.zarr/s1/zarr.json", array)
        for k, j, i in np.ndindex(3, 2, 3):
            if (chunk := np.pad(stack, (0, 32))[16 * k :, 32 * j :, 20 * i :][:16, :32, :20]).any():
                write(f"x/{name}.ome.zarr/s1/c/{k}/{j}/{i}", zstandard.compress(chunk.tobytes()))
    rows = [f'{path[-1]},the {name},{name},#090909,"{path}"\n' for name, path in PATHS.items()]
    head = "identifier,name,abbreviation,color_hex_triplet,root_identifier_path\n"
    write("x/terminology.csv", "".join([head, *rows]).encode())
    place = {"location": "/x"}
    parts = {"terminology": place, "annotation_set": place | {"template": place}}
    write("atlases/a_b_200um/3_0/manifest.json", FACTS | {"symmetric": False} | parts)
    return root / "atlases/a_b_200um/3_0"


def imported(folder, **options):
    made = import_atlas(folder, folder.parent / "out", overwrite=True, licence="CC0", **{"contrasts": "T1w"} | options)
    return load_atlas(made["folder"]), " ".join(made["warnings"])


def named(atlas, layer="structures"):
    """Each voxel's abbreviation."""
    names = {0: ""} | {one.index: one.abbreviation for one in atlas.layers[layer].table}
    return np.vectorize(names.get)(atlas.layers[layer].labels.padded_to(atlas.grid).array)


@pytest.mark.parametrize("voxel_size", [None, 0.2])
def test_the_spot_lies_in_front_above_and_on_the_left(tmp_path, voxel_size):
    atlas, _ = imported(tiff_folder(tmp_path / "in"), voxel_size=voxel_size)
    template = atlas.templates["T1w"]
    for spot in (named(atlas) == "spot_L", template.array > 650):
        assert template.with_array(spot).filled_points().mean(1) == pytest.approx([0.8, -1.9, 0.55], abs=0.06)
    assert atlas.brain_mm3 == pytest.approx(BRAIN.sum() * 0.002, rel=0.02)
    assert len({one.color for one in atlas.layers["structures"].table if one.hemisphere == "L"}) == 4


def test_a_symmetric_atlas_has_equal_sides_and_another_has_its_own(tmp_path):
    counts = Counter(named(imported(tiff_folder(tmp_path / "even"))[0]).ravel())
    assert counts["a2_L"] == pytest.approx(counts["a2_R"], rel=0.003)
    atlas, warnings = imported(tiff_folder(tmp_path / "own", sides=SIDES * (BACK != 20).astype(np.uint8)))
    assert (np.char.endswith(named(atlas), "_L") == BRAIN & (SIDES == 1)).all()
    assert "got the nearest side" in warnings


def test_both_kinds_of_folder_give_the_same_atlas(tmp_path):
    first, second = (imported(one)[0] for one in (tiff_folder(tmp_path / "in", sides=SIDES), store(tmp_path / "s")))
    assert (named(first) == named(second)).all()
    assert (second.templates["T1w"].array == REFERENCE).all()


def test_levels_branches_references_and_the_original_ids(tmp_path):
    folder, out = tiff_folder(tmp_path / "in", license="CC0"), tmp_path / "out"
    levels = ["--level", 1, "--level", "mid=2", "--level", "part=finest,a2", "--sides", "none"]
    run("atlas", "import", folder, "-o", out, *levels, "--reference", "t2")
    atlas, listed = load_atlas(out), run("atlas", "import", folder, "--list")
    assert (named(atlas, "level1") == np.select([ANNOTATION == 8, BRAIN], ["B", "A"], "")).all()
    assert set(named(atlas, "mid")[SPOT]) == {"a2"}
    assert set(named(atlas, "part").ravel()) == {"", "a2", "spot"}
    assert (atlas.templates["T2w"].array == 2 * REFERENCE).all()
    assert (atlas.name, atlas.licence, "Someone" in atlas.credits[0]) == ("a_b_200um", "CC0", True)
    assert "Level 1 has 2: A, B" in listed.err
    assert rows_of((out / "brainglobe_structures.tsv").read_text()) == listed.rows
    (row,) = (row for row in listed.rows if row["id"] == str(BIG))
    assert (atlas.layers["part"].labels.padded_to(atlas.grid).array[SPOT] == int(row["index"])).all()


def test_small_ids_are_kept_and_what_gets_no_label_is_told(tmp_path):
    annotation = ANNOTATION.copy()
    annotation[22, 10, 10] = 77
    paths = {name: path for name, path in PATHS.items() if name != "spot"} | {"dot": [9, 70, 77]}
    atlas, warnings = imported(tiff_folder(tmp_path / "in", annotation, paths=paths), voxel_size=0.21)
    assert [one.index for one in atlas.layers["structures"].table] == [5, 6, 8, 1005, 1006, 1008]
    for told in ("ids that the atlas does not list", "left out: dot.", "The voxels are 0.2 mm"):
        assert told in warnings


@pytest.mark.parametrize(
    ("made", "flags", "message"),
    [
        ({"sides": 3 - SIDES}, [], "cannot tell left from right"),
        ({"sides": SIDES - 1}, [], "should hold 1 for left and 2 for right"),
        ({"paths": PATHS | {"right spot": [9, 7]}, "annotation": np.where(SPOT, 7, ANNOTATION)}, [], "other side"),
        ({"annotation": ANNOTATION * (LEFTWARDS > 15)}, [], "said to be symmetric"),
        ({"annotation": ANNOTATION * 3}, [], "ids that it does not list"),
        ({"orientation": "asl"}, [], "sides would be in doubt"),
        ({"shape": [44, 36, 40]}, [], "has 44 x 36 x 41 voxels"),
        ({"resolution": [1, 0, 1]}, [], "three numbers above 0"),
        ({"symmetric": False}, [], "hemispheres.tiff does not exist"),
        ({"paths": {"a1": [9, 5], "a2": [9, 5]}}, [], "an id of its own"),
        ({"additional_references": ["../x"]}, [], "leads out of its folder"),
        ({}, ["--level", 4], "Give 0 to 3"),
        ({}, ["--level", "1,a2"], "a2 is at level 2"),
        ({}, ["--level", "2,none"], "names 0 structures"),
        ({}, ["--level", "deep"], "is not a level"),
        ({}, ["--level", 1, "--level", "Level1=2"], "of one name"),
        ({}, ["--voxel-size", 100], "is in millimetres"),
        ({}, ["--reference", "fa"], "one of reference, t2"),
        ({}, ["--reference", "t2", "--reference", "reference"], "its own --contrast"),
        ({}, ["--list"], "either -o DIR"),
    ],
)
def test_what_would_mislead_is_refused(tmp_path, made, flags, message):
    assert message in refusal("atlas", "import", tiff_folder(tmp_path / "in", **made), "-o", tmp_path / "out", *flags)
    assert not (tmp_path / "out").exists()


def test_a_brain_off_the_middle_is_told_of_and_can_be_split_at_its_own(tmp_path):
    folder = tiff_folder(tmp_path / "in", np.roll(ANNOTATION, 1, 2))
    assert "lies in its mirror image" in imported(folder)[1]
    atlas, warnings = imported(folder, sides="midline")
    assert "mirror" not in warnings
    assert (named(atlas)[22, 25, 20], named(atlas)[22, 25, 22]) == ("a2_R", "a2_L")


def test_labels_of_a_small_part_are_not_taken_for_a_brain_in_silence(tmp_path):
    assert "cover only 1%" in imported(tiff_folder(tmp_path / "in", ANNOTATION * SPOT), sides="none")[1]


def test_missing_cut_and_unknown_files_are_named_with_a_remedy(tmp_path):
    def refused(folder):
        return refusal("atlas", "import", folder, "-o", tmp_path / "out")

    assert "no BrainGlobe atlas" in refused(tmp_path)
    assert "stored with bytes and blosc" in refused(store(tmp_path / "s", "blosc"))
    for cut in (tiff_folder(tmp_path / "in") / "annotation.tiff", tmp_path / "s/x/template.ome.zarr/s1/c/1/0/0"):
        folder = store(tmp_path / "s")
        cut.write_bytes(cut.read_bytes()[:-300])
        assert "download it again" in refused(cut.parent if cut.suffix else folder)
    assert "several atlases" in refused(tmp_path)
    shutil.rmtree(tmp_path / "s/x/template.ome.zarr/s1/c")
    assert 'run BrainGlobeAtlas("a_b_200um").template' in refused(folder)
    assert "copy the whole" in refused(shutil.copytree(folder, tmp_path / "a/b/c/d"))


@given(st.lists(st.sampled_from([0, 1, 2, 2**32 - 1]), min_size=1, max_size=9))
def test_a_block_gets_its_commonest_label_if_half_is_labelled(block):
    counts, chosen = Counter(filter(None, block)), majority(np.array([block], np.uint32))[0]
    if 2 * counts.total() != len(block):
        assert bool(chosen) == (2 * counts.total() > len(block))
    assert not chosen or counts[chosen] == max(counts.values())


def test_ties_move_no_border_and_edges_keep_their_brightness():
    blocks = Blocks((8, 8, 8), (2, 2, 2))
    labels = np.broadcast_to(np.array([0, 1, 1, 2, 2, 3, 3, 0], np.uint8), (8, 8, 8))
    assert np.bincount(np.ravel([*map(majority, blocks.of(iter(labels)))])).tolist() == [16] * 4
    assert Blocks((7, 8, 10), (3, 3, 4)).means(iter(np.full((7, 8, 10), 5))) == pytest.approx(5)
