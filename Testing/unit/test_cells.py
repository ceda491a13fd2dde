"""Numbers and dates in tables, as people and their spreadsheets write them."""

from contextlib import suppress
from datetime import date, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from impec_brainseg import InputError
from impec_brainseg.io.tables.dates import read_dates
from impec_brainseg.io.tables.numbers import read_numbers


@pytest.mark.parametrize(
    ("cells", "others", "expected"),
    [
        ("1.350|2", "", [1.35, 2]),
        ("1,350|2,5", "", [1.35, 2.5]),
        ("1,350|2", "3,5", [1.35, 2]),
        ("1.350|2.5", "3,5", [1.35, 2.5]),
        ("0,204|0.204|1234,567", "", [0.204, 0.204, 1234.567]),
        ("1,204.5|1.204,5|1,204,000|1 204,5|1'204", "", [1204.5, 1204.5, 1204000, 1204.5, 1204]),
        ("\u22121e3|x||1e999|1,2,3", "", [-1000, None, None, None, None]),
    ],
)
def test_a_number_that_has_one_meaning_is_read(cells, others, expected):
    assert read_numbers(cells.split("|"), [[others]], "t") == expected


@pytest.mark.parametrize(
    ("cells", "others"),
    [
        ("1,204|987", ""),
        ("1.350|950", ""),
        ("1,204|9.5", ""),
        ("1,204|9", "2.5"),
        ("1.350|2,5", ""),
        ("1.350|980", "3,5"),
        ("1.350|1,350", ""),
    ],
)
def test_one_that_has_two_is_refused(cells, others):
    with pytest.raises(InputError, match="may mark decimals or thousands"):
        read_numbers(cells.split("|"), [[others]], "t")


@given(
    st.lists(st.floats(-3e6, 3e6) | st.floats(-3e3, 3e3), min_size=1),
    st.sampled_from([",.", ".,", " ,"]),
    st.integers(0, 4),
    st.booleans(),
)
def test_in_no_locale_is_a_number_misread(values, marks, decimals, is_grouped):
    plain = [f"{value:{',' * is_grouped}.{decimals}f}" for value in values]
    cells = [text.translate(str.maketrans(",.", marks)) for text in plain]
    with suppress(InputError):
        found = read_numbers(cells, [cells, [f"0{marks[1]}5"]], "t")
        assert found == [float(text.replace(",", "")) for text in plain]


@given(
    st.lists(st.dates(date(1995, 1, 1), date(2060, 1, 1)), min_size=1, max_size=4),
    st.sampled_from(
        ["%Y-%m-%d", "%Y%m%d", "%Y/%m/%d", "%d.%m.%Y", "%d-%b-%y", "%Y-%m-%dT00:00:00Z", "%d/%m/%Y", "%m/%d/%Y %H:%M"]
    ),
)
def test_a_date_is_read_unless_day_and_month_could_be_swapped(days, form):
    cells = [day.strftime(form) for day in days]
    if "/%Y" in form and all(day.day <= 12 for day in days) and any(day.day != day.month for day in days):
        with pytest.raises(InputError, match="either way round"):
            read_dates(cells, "t")
    else:
        assert read_dates(cells, "t") == [datetime(day.year, day.month, day.day) for day in days]


def test_a_remark_is_no_evidence_and_the_remedy_works():
    assert read_numbers(["1.350", "1.410", "2"], [["see", "1,2", ""]], "t") == [1.35, 1.41, 2]
    assert read_numbers(["1.3500", "1.410", "950"], [["2,5"]], "t") == [1.35, 1.41, 950]
