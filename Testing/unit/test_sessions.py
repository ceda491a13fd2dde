"""The order and the times of an animal's visits."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from impec_brainseg import InputError
from impec_brainseg.features.cohort.entries import Entry
from impec_brainseg.features.cohort.sessions import timeline
from impec_brainseg.features.longitudinal.order import order_notes, plain_order

IN_ORDER = [
    "pre post",
    "preop postop",
    "baseline followup",
    "baseline 3d 2w 1m",
    "pre post1 post2 post10",
    "1 2 10",
    "day7 week2 month6",
    "M00 M06 M12",
    "6mths 1year",
    "7dpo 14dpo",
    "1st 2nd",
    "20241231 20250102",
    "test retest",
]
UNPLAIN = [
    "drug placebo",
    "a b",
    "10012025 02072025",
    "250110 250702",
    "pre7 pre1",
    "v1 t2",
    "1 01",
    "post followup",
    "7dpo 2wpo",
    "7dpre 3dpost",
    "7dpre 1dpre",
    "10mins 2hours",
    "30m 2h",
    "3T 7T",
    "1.5y 2y",
    "day-7 day3",
]


@given(st.sampled_from(IN_ORDER), st.randoms(), st.sampled_from(["ses-{}", "sub-1_ses-{}_T1w", "m3 {}"]))
def test_plain_names_are_put_in_order(text, random, form):
    names = [form.format(one) for one in text.split()]
    shuffled = random.sample(names, len(names))
    assert [shuffled[place] for place in plain_order(shuffled)] == names
    assert bool(order_notes(shuffled, None)) == (shuffled[0] != names[0])


@pytest.mark.parametrize("text", UNPLAIN)
def test_other_names_give_no_order(text):
    assert plain_order([f"ses-{one}" for one in text.split()]) is None


def times(root, sessions, files):
    """The sessions in order, their years and the notes."""
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(text if isinstance(text, bytes) else text.replace("|", "\t").encode())
    names = sorted(sessions.split())
    entries = [Entry(f"sub-1_ses-{one}", root / f"sub-1/ses-{one}/anat/sub-1_ses-{one}_T1w.nii.gz") for one in names]
    found = timeline(root / "sub-1", entries)
    return " ".join(names[place] for place in found.order), found.years, " ".join(found.notes)


TABLE = "sub-1/sub-1_sessions.tsv"
SCANS = "sub-1/ses-{0}/sub-1_ses-{0}_scans.tsv"
HALF_A_YEAR = {
    "scans": {
        SCANS.format("z"): "filename|acq_time\nfunc/b.nii|2025-01-09\nanat/sub-1_ses-z_T1w.nii.gz|2025-01-13T10:00:00",
        SCANS.format("01"): "filename|acq_time\nanat/sub-1_ses-01_T1w.nii.gz|n/a\nfunc/b.nii|2025-07-14T09:00:00Z",
    },
    "both tables": {
        SCANS.format("z"): "filename|acq_time\nx|2025-01-13",
        TABLE: "session_id|acq_time\nses-01|2025-07-14",
    },
    "no prefix, no zero": {TABLE: "session_id|acq_time\n1|2025-07-14\nZ|2025-01-13"},
    "Excel": {TABLE: "Visits\r\nSession ID;Date\r\nses-01;14.07.2025\r\nses-z;13.01.2025\r\n;\r\n".encode("utf-16")},
    "American": {TABLE: "session,acq_time\nses-01,7/14/2025 9:30\nses-z,1/13/2025 14:00"},
    "for all animals": {"sessions.tsv": "participant_id|session_id|age_days\nsub-2|z|900\nsub-1|z|100\nsub-1|01|282"},
    "weeks": {TABLE: "session_id|age\nses-z|52\nses-01|78", "sub-1/sub-1_sessions.json": '{"age": {"Units": "week"}}'},
    "inherited": {TABLE: "session_id|age\nses-z|12\nses-01|18", "sessions.json": '{"age": {"Units": "months"}}'},
    "participants": {TABLE: "session_id|age\nses-z|12\nses-01|18", "participants.json": '{"age": {"Units": "month"}}'},
    "in the heading": {TABLE: "session_id|acq_time|Age (weeks)\nses-z|n/a|52\nses-01|2025-07-14|78"},
    "in a column": {TABLE: "ses|age|age_units\nz|26|weeks\n01|52|weeks"},
    "in the cell": {TABLE: "session_id;age\nses-z;52 wk\nses-01;1,5 years"},
}


@pytest.mark.parametrize("kind", HALF_A_YEAR)
def test_times_are_read_wherever_and_however_they_were_written(tmp_path, kind):
    assert times(tmp_path, "01 z", HALF_A_YEAR[kind]) == ("z 01", [0, pytest.approx(0.5, abs=0.005)], "")


def test_what_was_assumed_is_said(tmp_path):
    order, years, notes = times(tmp_path, "pre post", {TABLE: "session_id|acq_time\nses-pre|2025-01-01\nses-post|n/a"})
    assert (order, years, "no date for ses-post" in notes) == ("pre post", None, True)
    order, years, notes = times(tmp_path, "pre post", {TABLE: "session_id|age\nses-pre|3\nses-post|2"})
    assert (order, years, "taken as years" in notes, "against the sessions' names" in notes) == (
        "post pre",
        [0, 1],
        True,
        True,
    )


def test_dates_that_cannot_be_read_give_no_rate_and_say_so(tmp_path):
    order, years, notes = times(tmp_path, "1 2", {TABLE: "ses|date\n1|1/10/25\n2|3/10/25"})
    assert (order, years, "Write the year first" in notes) == ("1 2", None, True)


def test_two_scans_of_one_day_go_by_the_hour_or_else_by_name(tmp_path):
    assert times(tmp_path, "a b", {TABLE: "ses|acq_time\na|2025-01-01T15:00\nb|2025-01-01T09:00"})[:2] == (
        "b a",
        [0, 0],
    )
    assert times(tmp_path, "pre post", {TABLE: "ses|date\npost|2025-01-01\npre|2025-01-01"})[0] == "pre post"


@pytest.mark.parametrize(
    ("sessions", "files", "message"),
    [
        ("drug placebo", {}, "not plain"),
        ("a b", {TABLE: "ses|date\na|2025-01-01\nb|2025-01-01"}, "not plain"),
        ("1 2 3", {TABLE: "ses|date\n1|2025-03-01\n3|2025-01-01"}, "not plain"),
        ("a b", {TABLE: "ses|date\na|01/02/2025\nb|03/04/2025"}, "either way round"),
        ("a b", {TABLE: "ses|date\na|spring\nb|2025-01-01"}, "'spring' is not a date"),
        ("1 2", {TABLE: "ses|age\n1|52\n2|78"}, "have no unit"),
        ("1 2", {TABLE: "ses|age\n1|5\n2|7", "sessions.json": '{"age": {"Units": "litters"}}'}, "litters"),
    ],
)
def test_times_in_doubt_are_asked_for(tmp_path, sessions, files, message):
    with pytest.raises(InputError, match=message):
        times(tmp_path, sessions, files)
