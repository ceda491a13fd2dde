import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from impec_brainseg import InputError
from impec_brainseg.core.registration.landmark_fit import review
from impec_brainseg.features.atlas_making.phantom import phantom_atlas
from impec_brainseg.io.frames import flip_ras_lps
from impec_brainseg.io.points.landmarks import read_clicks
from impec_brainseg.io.points.lists import Point, parse_points
from impec_brainseg.io.points.output import encode_points
from support.simulation import missed

MARKS = phantom_atlas().landmarks
LPS = np.array([mark.position for mark in MARKS]) + np.array([1.25, -2.5, 0.75])
RAS = flip_ras_lps(LPS)
IDS = [mark.id for mark in MARKS]
SPOKEN = [
    "Pituitary",
    "ac",
    "SPLENIUM",
    "left caudate",
    "Caudate_R",
    "l6",
    "orbital canal extremity, right".replace(",", ""),
]


def lines(names, rows=RAS, separator=",", decimal="."):
    return "\n".join(
        separator.join([name, *(f"{v:.2f}".replace(".", decimal) for v in row)]).lstrip(separator)
        for name, row in zip(names, rows, strict=False)
    )


def fcsv(system, rows, ending=""):
    head = f"# Markups fiducial file version = 4.11{ending}\n# CoordinateSystem = {system}{ending}\n"
    head += "# columns = id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc,associatedNodeID\n"
    return head + "".join(f"n{n},{x},{y},{z},0,0,0,1,1,1,0,F-{n},,\n" for n, (x, y, z) in enumerate(rows, 1))


FILES = {
    "plain": lines(IDS).encode(),
    "no names": lines([""] * 7, separator=" ").encode(),
    "names in words, reversed": lines(SPOKEN[::-1], RAS[::-1], "\t").encode(),
    "title and header": ("Animal 7\n\nlabel,R,A,S\n" + lines(IDS)).encode("utf-8-sig"),
    "a row of units": ("label,R,A,S\n,(mm),(mm),(mm)\n" + lines("abcdefg")).encode(),
    "LPS columns": ("label,l,p,s\n" + lines(IDS, LPS)).encode(),
    "German spreadsheet": ("Name;x;y;z\r\n" + lines(IDS, RAS, ";", ",").replace("\n", "\r\n")).encode("cp1252"),
    "UTF-16": lines(IDS, separator="\t").encode("utf-16"),
    "extra point": (lines(IDS) + "\nlesion,1,2,3").encode(),
    "Slicer 4": fcsv("0", RAS).encode(),
    "Slicer 5": fcsv("LPS", LPS).encode(),
    "Slicer 5 through a spreadsheet": fcsv("LPS", LPS, ",,,,,")
    .replace(",", ";")
    .replace("25", "250")
    .encode("utf-8-sig"),
}


@pytest.mark.parametrize("form", FILES)
def test_every_way_of_saving_the_points_reads_the_same(tmp_path, form):
    (tmp_path / "points.txt").write_bytes(FILES[form])
    clicks = read_clicks(tmp_path / "points.txt", MARKS)
    assert list(clicks.positions) == IDS
    assert np.allclose(list(clicks.positions.values()), LPS)


@given(
    st.lists(st.none() | st.tuples(*[st.floats(-500, 500)] * 3), min_size=1, max_size=9).filter(any),
    st.sampled_from(["a.mrk.json", "a.fcsv", "a.csv", "a.tsv"]),
)
def test_points_survive_each_format(positions, name):
    points = [Point(f"p, {n}", position and np.array(position)) for n, position in enumerate(positions)]
    for before, after in zip(points, parse_points(encode_points(points, name).decode(), name), strict=True):
        assert after.label == before.label
        assert after.position is before.position or np.allclose(after.position, before.position, atol=1e-5)


@given(st.text('0123456789.,;-e \t\n#"{}[]:xyzL', max_size=80))
def test_any_text_gives_finite_points_or_a_message(text):
    try:
        points = parse_points(text, "a")
    except InputError:
        return
    assert all(point.position is None or np.isfinite(point.position).all() for point in points)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (lines(["a", "b", "c", "d", "e"]), "Give exactly 7 in order"),
        (lines([*IDS[:6], "L1"]), "two points for L1"),
        ("label,x,y,z\nL1,1,2,oops", "line 2"),
    ],
)
def test_ambiguous_points_are_refused(tmp_path, text, cause):
    (tmp_path / "p.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_clicks(tmp_path / "p.csv", MARKS)


def reviewed(rows, ids=IDS):
    return review({name: rows[IDS.index(name)] for name in ids}, MARKS, 20.0)


@given(st.integers(0, 9999), st.sampled_from([0.5, 1.0]))
def test_honest_clicks_raise_no_alarm(seed, error_mm):
    found = reviewed(missed(LPS, error_mm, seed))
    assert not found.problem
    assert not found.wrong or error_mm > 0.5


@pytest.mark.parametrize("order", [[0, 1, 2, 4, 3, 5, 6], [0, 1, 2, 3, 4, 6, 5], [0, 1, 2, 4, 3, 6, 5]])
def test_swapped_sides_are_a_problem(order):
    assert "swapped" in reviewed(missed(LPS, 0.4, 1)[order]).problem


@pytest.mark.parametrize("wrong", range(7))
def test_one_wrong_click_is_named(wrong):
    rows = missed(LPS, 0.4, wrong)
    rows[wrong] += [0, 5, 5]
    assert (reviewed(rows).wrong, reviewed(rows).problem) == (IDS[wrong], "")


def test_four_points_do_if_they_span_three_dimensions():
    assert not reviewed(LPS, ["L1", "L3", "L4", "L5"]).problem
    assert "one plane" in reviewed(LPS, ["L4", "L5", "L6", "L7"]).problem
    assert "at least 4" in reviewed(LPS, IDS[:3]).problem
