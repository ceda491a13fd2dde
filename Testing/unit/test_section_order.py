"""The order of photographs, from their names and from a table of corrections."""

from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from impec_brainseg import InputError
from impec_brainseg.features.histology.corrections import (
    COLUMNS,
    Correction,
    corrected_numbering,
    correction_rows,
    read_corrections,
)
from impec_brainseg.features.histology.series import numbering_by_name, slots_of
from impec_brainseg.io.tables.tsv import format_table

NUMBERS = (5, 10, 15, 25, 30, 35, 40, 45, 50)
PATHS = [Path(f"CJ12_{number}_10x.tif") for number in NUMBERS]


def named(pattern, numbers=NUMBERS):
    return [Path(pattern(at, number)) for at, number in enumerate(numbers)]


def corrections(tmp_path, text, paths=PATHS):
    (tmp_path / "table.csv").write_text(text)
    return read_corrections(tmp_path / "table.csv", paths)


@pytest.mark.parametrize(
    ("pattern", "marked"),
    [
        (lambda at, n: f"CJ12_{n}_10x.tif", "CJ12_[5]_10x"),
        (lambda at, n: f"M7-N{n * 2 // 3}-2019.03.{28 + at // 5}-02.{at * 37 % 60}_M7_{n % 3}_{n:04}.png", "_[0005]"),
        (lambda at, n: f"s{n:03}_{(at * 7919) % 10000}.png", "s[005]_0"),
        (lambda at, n: f"641_{2567 + (at == 4)}_s{n}{'_10x_A' * (at % 2)}.png", "s[5]"),
    ],
    ids=["one number", "slide, date and time", "a serial number last", "some with a suffix"],
)
def test_the_number_that_orders_the_names_is_found_and_shown(pattern, marked):
    paths = named(pattern)
    numbering = numbering_by_name(sorted(paths))
    assert numbering.numbers == dict(zip(paths, NUMBERS, strict=True))
    assert marked in numbering.source
    assert not numbering.doubt
    assert [slot.number for slot in slots_of(numbering) if not slot.path] == [20]


@given(st.integers(0, 999), st.integers(1, 40), st.sets(st.integers(1, 28), max_size=6), st.randoms())
def test_sections_keep_their_places_among_other_numbers(first, step, gaps, random):
    places = [place for place in range(30) if place not in gaps]
    paths = [Path(f"{random.randrange(9)}-{first + step * place}-{random.randrange(9)}.png") for place in places]
    slots = slots_of(numbering_by_name(sorted(paths)))
    assert [(slot.place, slot.path) for slot in slots if slot.path] == list(zip(places, paths, strict=True))
    assert len(slots) == 30


def test_a_section_out_of_step_lies_between_two_places():
    slots = slots_of(numbering_by_name(named(lambda at, n: f"s{n}.png", (0, 4, 8, 13, 16, 20, 24, 32))))
    assert [slot.place for slot in slots] == [0, 1, 2, 3.25, 4, 5, 6, 7, 8]


def test_two_numbers_with_different_gaps_are_a_doubt():
    numbering = numbering_by_name(named(lambda at, n: f"scan{at}_s{n}.png"))
    assert tuple(numbering.numbers.values()) == NUMBERS
    assert "scan0_s[5] and scan[0]_s5" in numbering.doubt


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [
        (lambda at, n: f"scan{at * 4 % 9}_s{n}.png", "different orders"),
        (lambda at, n: f"slide{at // 3}_scene{at % 3}.png", "are both section"),
        (lambda at, n: f"s{n}.png" if at else "overview.png", "overview.png is not numbered"),
        (lambda at, n: f"IMG_{at // 5}_{at**3 * 17}.png", "No number in the names rises"),
    ],
)
def test_names_that_do_not_tell_the_order_are_refused_until_a_table_does(pattern, cause, tmp_path):
    paths = named(pattern)
    with pytest.raises(InputError, match=f"{cause}.*--corrections"):
        corrected_numbering(paths, {})
    table = "file,section\n" + "\n".join(f"{path},{9 - at}" for at, path in enumerate(paths))
    numbering = corrected_numbering(paths, corrections(tmp_path, table, paths))
    assert [slot.path for slot in slots_of(numbering)] == paths[::-1]
    assert numbering.source == "the table"


def test_a_table_swaps_two_sections_and_leaves_out_a_stranger_and_a_retake(tmp_path):
    paths = [*PATHS, Path("label.png"), Path("CJ12_30_20x.tif")]
    text = "File;Section;Leave out\nCJ12_10_10x;15;\nCJ12_15_10x.tif;10;no\nlabel.png;;yes\nCJ12_30_20x;;x"
    numbering = corrected_numbering(paths, corrections(tmp_path, text, paths))
    assert [slot.path for slot in slots_of(numbering) if slot.path] == [PATHS[0], PATHS[2], PATHS[1], *PATHS[3:]]
    assert numbering.source.endswith("for 2 from the table")


def test_a_row_may_name_its_section_by_number(tmp_path):
    found = corrections(tmp_path, 'section,turn,flip,note\n010,"-90,5",,upside down\n25,,Yes,')
    assert found == {PATHS[1]: Correction(turn=-90.5), PATHS[3]: Correction(flipped=True)}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,turn\na,1", "needs a column file or section"),
        ("section,trun\n10,90", "not understood: trun"),
        ("section,turn\n20,90", "no photograph '20'"),
        ("section,turn\n10,90\n10,0", "two rows"),
        ("section,turn\n10,left", "the turn is 'left'"),
        ("section,turn\n10,1e30", "the turn is"),
        ("section,flipped\n10,unknown", "flipped is 'unknown'"),
        ("file,section\nCJ12_5_10x,2.5", "whole number"),
        ("file,section\nCJ12_5_10x,10", "both section 10"),
        ("section,leave_out\n5,yes\n10,yes", "Only 7"),
    ],
)
def test_a_table_that_cannot_be_meant_is_refused(text, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        slots_of(corrected_numbering(PATHS, corrections(tmp_path, text)))


def test_the_table_that_is_written_reads_back(tmp_path):
    paths = named(lambda at, n: f"=a,  b {n}.png")
    wanted = dict.fromkeys(paths, Correction()) | {paths[2]: Correction(20, 180.0, False, True)}
    rows = correction_rows(paths, corrected_numbering(paths, wanted), wanted)
    assert corrections(tmp_path, format_table(rows, COLUMNS, ""), paths) == wanted
