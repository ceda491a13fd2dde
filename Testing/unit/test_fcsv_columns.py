"""The columns of an .fcsv after associatedNodeID: Slicer's two, and a user's own."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from impec_brainseg import InputError
from impec_brainseg.io.points.lists import parse_points


def placed(endings, version="5.6", names=""):
    text = f"# Markups fiducial file version = {version}\n# CoordinateSystem = RAS\n"
    text += f"# columns = id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc,associatedNodeID{names}\n"
    text += "".join(f"{n},{n}.5,-2,3,0,0,0,1,1,1,0,P{n},,,{ending}\n" for n, ending in enumerate(endings))
    return [point.position is not None for point in parse_points(text, "a.fcsv")]


@pytest.mark.parametrize(
    ("endings", "version", "names"),
    [
        (["-1.5", "3.25", "0.7"], "4.11", ""),
        (["", "1", ""], "4.11", ""),
        (["", "1", ""], "5.6", ""),
        (["0,1", "1,1", "1,0"], "4.6", ""),
        (["2,0", "1,0", "3,1"], "5.6", ",rater,sure"),
        (["2", "1", "3"], "4.11", ",rater"),
        (["0,0,0", "0.5,1.25,-3", "7,1,2"], "5.6", ""),
        (["x,y,z", "r,a,s", "no"], "5.6", ",x,label,defined"),
    ],
)
def test_a_users_columns_unplace_nothing(endings, version, names):
    assert placed(endings, version, names) == [True] * 3


@pytest.mark.parametrize(("more", "names"), [("", ""), (",7.5", ""), (",7.5", ",,,mine"), (",7.5", ",mine")])
@given(statuses=st.lists(st.integers(0, 3), max_size=6), version=st.sampled_from(["4.13", "5.10", "slicer-core-5.11"]))
def test_slicers_status_counts_whatever_follows_it(statuses, version, more, names):
    endings = [f"{status},0{more}" for status in [2, *statuses]]
    assert placed(endings, version, names) == [status == 2 for status in [2, *statuses]]


@pytest.mark.parametrize(
    ("endings", "version"), [(["2,0", "0,0", "note"], "5.6"), (["2", "0"], "5.6"), (["2,0", "0,0"], "4.11")]
)
def test_a_column_that_may_be_either_is_refused_until_it_is_named(endings, version):
    with pytest.raises(InputError, match=r"a\.fcsv, line 5.*# columns"):
        placed(endings, version)
    assert placed(endings, version, ",positionStatus,autoCreated")[:2] == [True, False]
    assert all(placed(endings, version, ",mine,other"))


@given(st.lists(st.lists(st.integers(4, 99) | st.floats(-9, -0.01) | st.sampled_from(["", "ok"])), min_size=1))
def test_cells_that_are_no_status_are_passed_over(rows):
    assert all(placed([",".join(map(str, cells)) for cells in rows]))


def test_a_plain_tables_status_is_the_users_own():
    points = parse_points("label,r,a,s,status\na,1,2,3,1\nb,4,5,6,0", "a.csv")
    assert [point.ras.tolist() for point in points] == [[1, 2, 3], [4, 5, 6]]


@pytest.mark.parametrize("version", ["4.11", "5.10"])
def test_a_column_called_status_is_the_users_own(version):
    assert placed(["1", "2", "3"], version, ",Status") == [True] * 3
