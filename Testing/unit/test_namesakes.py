"""Other labs' tables: what is packed into their names, and which of their labels are an atlas's."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from impec_brainseg.features.atlas_making.namesakes import match_labels
from impec_brainseg.io.tables.color_tables import read_color_table
from impec_brainseg.labels import Label


def read(folder, *names, color="10 20 30"):
    (folder / "t.ctbl").write_text("".join(f"{index} {name} {color} 255\n" for index, name in enumerate(names, 1)))
    return read_color_table(folder / "t.ctbl")


def table(*rows):
    """Each is a name, or "abbreviation=name"."""
    return [Label(index, row.split("=")[-1], row.split("=")[0], "", "") for index, row in enumerate(rows, 1)]


WORD = st.text("abcdef", min_size=1, max_size=6)
SHORT = st.sampled_from(["OB", "LH", "Rh", "A1/2", "A29a-c", "Pir_1", "R", "7N"])


@given(st.dictionaries(SHORT, st.lists(WORD, min_size=1, max_size=4), min_size=3), st.sampled_from("_ "))
def test_a_side_and_an_abbreviation_come_out_of_a_name(tmp_path_factory, parts, gap):
    rows = [(side, [*words, "(old)"], short) for side in "RL" for short, words in parts.items()]
    packed = [gap.join([f"{side}H:", *words, f"({short})"]) for side, words, short in rows]
    found = read(tmp_path_factory.mktemp("table"), *packed)
    expected = [(side, " ".join(words), f"{short}_{side}") for side, words, short in rows]
    assert [(one.hemisphere, one.name, one.abbreviation) for one in found] == expected


@pytest.mark.parametrize(
    "names",
    [
        ("pole_(L)", "pole_(R)"),
        ("pole_(left)", "pole_(right)"),
        ("PF_(cortex)", "PG_(cortex)", "PE_(cortex)"),
        ("area 3a (somatosensory)", "area 4 (motor)"),
        ("area_3a_(S1)", "area_4", "area_6"),
        ("Left-Cerebral-Cortex", "ctx_lh_G_cuneus"),
    ],
)
def test_other_names_stay_as_they_are(tmp_path, names):
    assert [(one.name, one.abbreviation) for one in read(tmp_path, *names)] == [(name, name) for name in names]


def test_black_is_no_colour_where_many_have_it(tmp_path):
    assert [one.color for one in read(tmp_path, "a", color="0 0 0")] == ["#000000"]
    assert [one.color for one in read(tmp_path, "a", "b", "c", color="0 0 0")] == [""] * 3


@pytest.mark.parametrize(
    ("own", "theirs"),
    [
        ("area 24a", "area 24b"),
        ("area 24", "area 24a"),
        ("area 24a", "area 24a'"),
        ("parietal area PF", "parietal area PFG"),
        ("nucleus vpl", "nucleus vplo"),
        ("lobule vii", "lobule viii"),
        ("granular insular cortex", "agranular insular cortex"),
        ("presubiculum", "prosubiculum"),
        ("entorhinal cortex", "ectorhinal cortex"),
        ("paraventricular nucleus", "periventricular nucleus"),
        ("medial eminence", "median eminence"),
        ("thalamus", "subthalamus"),
        ("hippocampus", "hippocampus (CA1)"),
        ("area 6 (dorsal)", "area 6 (ventral)"),
        ("GI=granular insular cortex", "Gi=gigantocellular reticular nucleus"),
    ],
)
def test_names_that_are_nearly_alike_do_not_match(own, theirs):
    assert match_labels(table(own), table(theirs)).indices == match_labels(table(theirs), table(own)).indices == {}


def test_names_match_whatever_their_case_and_punctuation_and_slips_are_told():
    own = table("A=area 8 dorsal part", "B=area 8 ventral part", "C=ventrolateral area", "HC=hippocampus", "E=pole")
    theirs = table("Hippocampus (HC)", "ventrolatereral area", "area 8 ventral par", "Area_8,_dorsal_part", "lobe")
    found = match_labels(own, theirs)
    assert found.indices == {1: 4, 2: 3, 3: 2, 4: 1}
    slips, rest = found.notes("theirs.nii")
    assert "'area 8 ventral par' as 'area 8 ventral part'" in slips
    assert rest.endswith("The other 1 take no part in the fit: lobe.")


def test_of_rivals_only_the_better_one_matches():
    own = table("PF=parietal area PF (cortex)", "Pir=piriform cortex", "X=pole", "Y=pole")
    theirs = table("PF=parafascicular nucleus", "PF2=parietal area PF (cortex)", "Piriform Cortex", "piriform cortex")
    assert match_labels(own, [*theirs[1:], Label(9, "pole", "pole", "", "")]).indices == {2: 1, 4: 2}
    assert match_labels(own, theirs[:2]).indices == {2: 1}
    assert "by abbreviation alone: 'parafascicular" in match_labels(own, theirs[:1]).notes("theirs.nii")[0]


def test_abbreviations_match_without_names_and_twins_are_one():
    own = [Label(3, "primary visual cortex", "V1_L", "L", ""), Label(1003, "primary visual cortex", "V1_R", "R", "")]
    assert match_labels(own, table("v1")).indices == match_labels(own, table("V1=Sehrinde")).indices == {1: 3}
    sided = [Label(n, f"{side} primary visual cortex", side, side[0], "") for n, side in ((1, "Left"), (2, "Right"))]
    assert match_labels(own, sided).indices == {1: 3, 2: 3}
