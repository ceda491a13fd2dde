"""Nencki-Monash's and Brain/MINDS' own lists of labels."""

import numpy as np
import pytest

from impec_brainseg import load_atlas
from impec_brainseg.features.atlas_making.creation import layer_of, side_notes, split_by_side
from impec_brainseg.features.atlas_making.namesakes import match_labels
from impec_brainseg.io.tables.color_tables import read_color_table
from impec_brainseg.numerics.grid import Grid, Volume
from support.command import run
from support.measures import mean_dice
from support.real_data import SOURCES


@pytest.fixture
def brain_minds(shared):
    return shared / "data" / "slicer-files" / "bma-1-clut.ctbl"


def test_brain_minds_rows_have_a_name_a_side_and_an_abbreviation_of_their_own(brain_minds):
    table = {one.index: (one.name, one.abbreviation, one.hemisphere) for one in read_color_table(brain_minds)}
    assert (table[5], table[10005]) == (("Olfactory bulb", "OB_R", "R"), ("Olfactory bulb", "OB_L", "L"))
    assert table[31] == ("Area 4 of cortex, parts a and b (primary motor)", "A4ab_R", "R")
    assert len({abbreviation for _, abbreviation, _ in table.values()}) == len(table) == 1572
    assert all(side == "RL"[index > 10000] for index, (*_, side) in table.items())


def test_one_sides_rows_that_label_both_sides_are_told_of_and_can_be_split(brain_minds):
    labels = Volume(np.tile(np.array([5, 11], np.uint16), (20, 4, 2)), Grid((20, 4, 4), np.eye(4)))
    layer = layer_of(labels, brain_minds)
    assert "#000000" not in [one.color for one in layer.table]
    assert "add --split bma" in side_notes({"bma": layer}, labels)[0]
    split = split_by_side(layer, labels)
    assert [one.abbreviation for one in split.table] == ["OB_L", "GlA_L", "OB_R", "GlA_R"]
    assert (split.labels.array[0, 0, 0], split.labels.array[-1, 0, 0]) == (1005, 5)  # LPS x grows to the left.
    assert not side_notes({"bma": split}, labels)


@pytest.mark.long
def test_both_tables_match_every_area_and_nothing_else(brain_minds):
    own = load_atlas("marmoset@1").layers["areas"].table
    areas = {one.index for one in own if one.hemisphere == "L"}
    by_name = match_labels(own, read_color_table(SOURCES / "NenckiMonash_labels.txt")).indices
    assert by_name == {index: index for index in areas}  # Its indices are the atlas's, which matching never sees.
    matched = match_labels(own, read_color_table(brain_minds)).indices
    assert sorted(matched.values()) == sorted([*areas, *areas])
    assert all(matched[index] == matched[index % 10000] for index in matched)


@pytest.mark.long
def test_nencki_monash_is_carried_over_on_its_own_table(shared, tmp_path):
    files = ",".join(map(str, (SOURCES / "NenckiMonash_labels.nii.gz", SOURCES / "NenckiMonash_labels.txt")))
    command = ["atlas", "add-labels", "marmoset@1", "--shared", f"areas={files}", "--layer", f"nm={files}"]
    assert "'area 8a of cortex ventral par' as" in run(*command, "--split", "nm", "-o", tmp_path / "nm").err
    layers = load_atlas(tmp_path / "nm").layers
    assert mean_dice(layers["nm"].labels.array, layers["areas"].labels.array) > 0.87
