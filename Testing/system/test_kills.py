"""What readers find after a writer was killed, at each of its renames."""

import itertools
import json
import os
import shutil
import signal
import warnings
from dataclasses import replace
from functools import partial

import pytest

from impec_brainseg import InputError, load_atlas
from impec_brainseg.core.atlas.folder import check_atlas_output, read_manifest, write_atlas
from impec_brainseg.core.result.files import ResultFiles
from impec_brainseg.core.result.folder import read_result, read_run, write_result
from impec_brainseg.features.cohort.summary import check_summary_output
from impec_brainseg.features.longitudinal.folder import RECORD, read_record, write_animal
from impec_brainseg.io.files import read_text
from impec_brainseg.io.staging import publish
from support.phantoms import subject_of


def is_killed(write, renames):
    """Runs `write` in a process that gets SIGKILL before that rename, if there are so many."""
    with warnings.catch_warnings(action="ignore"):  # of forking beside threads
        child = os.fork()
    if not child:
        calls, rename = itertools.count(), os.replace
        os.replace = lambda *paths: os.kill(os.getpid(), signal.SIGKILL) if next(calls) == renames else rename(*paths)
        try:
            write()
            os._exit(0)
        finally:
            os._exit(1)
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert code in (0, -signal.SIGKILL)
    return bool(code)


def content(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def check_each_kill(folder, write, read):
    before, answer = content(folder), read()
    renames = 0
    while is_killed(write, renames):
        assert read() == answer
        assert content(folder) == before
        renames += 1
    assert renames > 2
    assert content(folder) != before


@pytest.fixture(scope="module")
def small(phantom_result):
    def result(age):
        return ResultFiles.of("a", {"x.txt": age.encode()}, replace(subject_of(phantom_result).files.record, date=age))

    return result


def animal(result, places):
    files = {f"{place}/a_{suffix}": data for place in places for suffix, data in result.files.items()}
    files["change.tsv"] = result.record.date.encode()
    return files | {RECORD: json.dumps({"format": 1, "files": list(files), "age": result.record.date}).encode()}


PLACES = ("template", "visits/a", "ses-1/anat")
READERS = {
    "record": read_record,
    "template": lambda folder: dict(read_result(folder / "template").files),
    "visit": lambda folder: dict(read_result(folder / "visits/a/a_run.json").files),
    "cohort's visit": lambda folder: read_run(folder / "ses-1/anat/a_run.json"),
}


@pytest.mark.parametrize("reader", READERS)
def test_each_reader_of_an_animal_finds_the_earlier_run(small, tmp_path, reader):
    write_animal(animal(small("old"), PLACES), tmp_path, False)
    write = partial(write_animal, animal(small("new"), [*PLACES, "visits/b"]), tmp_path, True)
    check_each_kill(tmp_path, write, partial(READERS[reader], tmp_path))


def test_a_killed_change_of_one_visit_neither_blocks_nor_undoes_the_next_run(small, tmp_path):
    for renames in range(5):
        write_animal(animal(small("old"), PLACES), tmp_path, True)
        assert is_killed(partial(write_result, small("edited"), tmp_path / "visits/a", True), renames)
        write_animal(animal(small("new"), PLACES), tmp_path, True)
        assert read_result(tmp_path / "visits/a").files == small("new").files


def test_a_reader_in_a_copy_of_the_folder_recovers_that_copy(small, tmp_path, monkeypatch):
    write_animal(animal(small("old"), PLACES), tmp_path / "first", False)
    assert is_killed(partial(write_animal, animal(small("new"), PLACES), tmp_path / "first", True), 12)
    monkeypatch.chdir(shutil.copytree(tmp_path / "first", tmp_path / "copy") / "template")
    assert read_result(type(tmp_path)(".")).record.date == "old"


@pytest.mark.parametrize("name", ["overlays/1.jpg", "path.mrk.json", "plan.json"])
def test_a_file_of_any_set_is_found_by_its_path(tmp_path, name):
    names = ("overlays/1.jpg", "path.mrk.json", "plan.json")
    publish(tmp_path, dict.fromkeys(names, b"old"))
    check_each_kill(
        tmp_path, partial(publish, tmp_path, dict.fromkeys(names, b"new")), lambda: read_text(tmp_path / name)
    )


def test_a_cohort_knows_its_own_summary(tmp_path):
    files = {"status.tsv": b"old", "dataset_description.json": b'{"GeneratedBy": "ImpecBrainSeg"}'}
    publish(tmp_path, files)
    write = partial(publish, tmp_path, files | {"status.tsv": b"new"})
    check_each_kill(tmp_path, write, partial(check_summary_output, tmp_path))


def test_an_atlas_is_found_and_still_needs_overwrite(tmp_path):
    write_atlas(replace(load_atlas("phantom"), layers={}), tmp_path, False)
    write = partial(publish, tmp_path, {"mask.nii.gz": b"new", "atlas.json": b"{}"})
    assert is_killed(write, 2)
    with pytest.raises(InputError, match="already holds"):
        check_atlas_output(tmp_path, False)
    assert is_killed(write, 2)
    assert load_atlas(tmp_path / "atlas.json").name == "phantom"
    check_each_kill(tmp_path, write, lambda: read_manifest(tmp_path).content)
