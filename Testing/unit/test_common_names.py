"""The names that people use for labels, on a table that has the Paxinos abbreviations."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from impec_brainseg import InputError
from impec_brainseg.features.atlas_making.recipes import marmoset_facts
from impec_brainseg.glossary import _PAXINOS
from impec_brainseg.labels import Label, look_up, search_labels

STEMS = " ".join(marmoset_facts().get("regions", dict).values()).split()


def table(stems):
    return [
        Label(index + offset, f"place {index}", f"{stem}_{side}", side, "#ffffff")
        for side, offset in (("L", 0), ("R", 1000))
        for index, stem in enumerate(stems, 1)
    ]


TABLES = {"areas": table(STEMS)}


def found(name, tables=TABLES):
    return " ".join(label.abbreviation for label in look_up(tables, name).labels)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("MT_L", "V5_L"),
        ("right mt", "V5_R"),
        ("areas:MT", "V5_L V5_R"),
        ("A1_L", "AuA1_L"),
        ("area 1 left", "A1/A2_L"),
        ("M1_R", "A4ab_R A4c_R"),
        ("S1_L", "A3b_L A3a_L A1/A2_L"),
        ("FEF_L", "A8Av_L A45_L"),
        ("APir_L", "Apri_L"),
        ("Apri_L", "Apri_L"),
        ("left area 3b", "A3b_L"),
        ("A46_L", "A46D_L A46V_L"),
        ("area 4 right", "A4ab_R A4c_R"),
    ],
)
def test_a_common_name_finds_its_areas(name, expected):
    assert found(name) == expected
    assert [label.abbreviation for _, label in search_labels(TABLES, name.removeprefix("areas:"))][:1] == [
        expected.split()[0]
    ]


def test_a_name_that_covers_several_or_is_ambiguous_says_so():
    assert look_up(TABLES, "M1_L").note == "M1_L covers several labels: A4ab_L, A4c_L."
    assert "somatosensory area 1" in look_up(TABLES, "A1_L").note
    assert not look_up(TABLES, "MT").note
    assert [label.abbreviation for label in look_up(TABLES, "S1").chief] == ["A3b_L", "A3b_R"]


def test_every_entry_names_real_areas():
    assert {stem for members in _PAXINOS.values() for stem in members.split()} <= set(STEMS)


def test_a_tables_own_name_wins_and_another_species_gets_no_glossary():
    assert found("MT_L", TABLES | {"own": table(["MT"])}) == "MT_L"
    with pytest.raises(InputError, match="No label is called"):
        found("VLP_L", {"mouse": table(["V3", "V4", "AI"])})


@given(st.sampled_from([name for names in _PAXINOS for name in names.split("|")]), st.sampled_from("LR"), st.booleans())
def test_a_side_is_never_changed(name, side, in_words):
    wanted = f"{ {'L': 'left', 'R': 'right'}[side] } {name.upper()}" if in_words else f"{name}_{side}"
    assert {label.hemisphere for label in look_up(TABLES, wanted).labels} == {side}
