"""run.json as a typed record."""

import json
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from impec_brainseg import InputError
from impec_brainseg.core.result.record import RunRecord
from support.places import REPOSITORY


def stored(version):
    with zipfile.ZipFile(REPOSITORY / "Testing" / "formats" / version / "result.zip") as archive:
        return json.loads(archive.read(next(name for name in archive.namelist() if name.endswith("_run.json"))))


def parsed(content):
    return RunRecord.parse(json.dumps(content), "a_run.json")


def leaves(content, path=()):
    for key, value in content.items():
        yield from leaves(value, (*path, key)) if isinstance(value, dict) and value else [((*path, key), value)]


def test_format_2_is_written_back_as_it_was_stored_with_the_entries_of_any_feature():
    content = stored("v2") | {"later": {"numbers": [1, 2]}}
    assert json.loads(parsed(content).encoded()) == content


def test_format_1_keeps_all_that_it_had_and_names_the_version_of_a_built_in_atlas():
    content = stored("v1")
    written = dict(leaves(json.loads(parsed(content).encoded())))
    assert all(written[path] == value for path, value in leaves(content))
    content["atlas"]["location"] = "marmoset"
    record = parsed(content)
    assert (record.atlas.title, record.atlas.version) == ("marmoset@1", 1)
    assert RunRecord.parse(record.encoded().decode(), "again") == record


def test_damage_is_named():
    content = stored("v2")
    content["quality"]["verdict"] = 3
    with pytest.raises(InputError, match=r"a_run.json .* damaged \(quality.verdict cannot be 3\)"):
        parsed(content)
    del content["atlas"]["layers"]
    with pytest.raises(InputError, match=r"atlas.layers is missing"):
        parsed(content)


VALUES = st.sampled_from([None, True, 0, -1.5, "", "x", [], [None], [[]], {}, {"a": 1}])


@given(st.sampled_from([path for path, _ in leaves(stored("v2"))]), st.integers(1, 3), VALUES)
def test_any_field_of_another_type_is_refused_or_read_back_unchanged(path, depth, value):
    content = place = stored("v2")
    *outer, last = path[:depth]
    for key in outer:
        place = place[key]
    place[last] = value
    try:
        record = parsed(content)
    except InputError:
        return
    assert RunRecord.parse(record.encoded().decode(), "again") == record


@pytest.mark.parametrize(
    ("fact", "change"),
    [
        ("--also", {"input": {"also": "t2.nii"}}),
        ("--mask", {"input": {"mask": "mask.nii"}}),
        ("--refine", {"options": {"refine": True}}),
        ("fusion", {"atlas": {"fused_with": [{"name": "b", "licence": "", "credits": []}]}}),
        ("release", {"versions": {"impec-brainseg": "9"}}),
    ],
)
def test_provenance_tells_each_way_of_making_apart(fact, change):
    content = stored("v2")
    plain, other = (
        parsed(content).provenance,
        parsed(content | {key: content[key] | one for key, one in change.items()}),
    )
    assert [name for name, value in other.provenance.items() if value != plain[name]] == [fact]
