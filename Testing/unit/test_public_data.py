"""`make test-data`, and where tests look for what it fetched."""

import hashlib
import re

import pytest

from impec_brainseg.features.atlas_making.download import MIRROR, Source
from impec_brainseg.features.atlas_making.recipes import recipes
from support.places import REPOSITORY, SETTING, data_folder, fetch_folder
from support.public_data import PublicFile, fetch_all, is_intact, missing_files, public_files


def test_every_file_is_pinned_licensed_and_has_a_name_of_its_own_in_a_mirror():
    files = public_files()
    assert len({file.source.file for file in files}) == len(files)
    assert {one for recipe in recipes().values() for one in recipe.sources.values()} < {file.source for file in files}
    for file in files:
        assert re.fullmatch(r"https://\S+/[0-9a-f]{40}/\S+", file.source.url), file
        assert re.fullmatch(r"[0-9a-f]{64}", file.source.sha256), file
        assert re.match(r".+\n.+", file.terms), file


def test_the_list_has_every_file_that_a_test_or_benchmark_names():
    code = "".join(path.read_text("utf-8") for path in (REPOSITORY / "Testing").rglob("*.py"))
    named = set(re.findall(r"""(?:(?:[ (]|real_data\.)read\(|SOURCES / )f?["']([\w{}.-]+)["']""", code))
    listed = "\n".join(file.source.file for file in public_files())
    assert "lemur_anat.nii.gz" in named
    assert [name for name in named if not re.search(f"^{re.sub('{.*?}', '.+', name)}$", listed, re.M)] == []


def test_the_real_data_are_the_listed_bytes(shared):
    assert [file.path for file in public_files() if not is_intact(file, shared)] == []


@pytest.fixture
def mirrored(tmp_path, monkeypatch):
    """Two files, whose mirror is `tmp_path`."""
    monkeypatch.setenv(MIRROR, str(tmp_path))
    files = []
    for name in ("a.nii", "b.nii"):
        (tmp_path / name).write_text(name)
        source = Source(name, len(name), hashlib.sha256(name.encode()).hexdigest(), "")
        files.append(PublicFile(f"data/scans/{name}", source, "CC0\nA lab"))
    return files


def test_only_missing_and_damaged_files_are_fetched(mirrored, tmp_path, capsys):
    scans = tmp_path / "out/data/scans"
    assert fetch_all(mirrored, tmp_path / "out") == 0
    assert "a.nii and 1 more\n  Licence: CC0\n  Credit: A lab" in capsys.readouterr().out
    (tmp_path / "a.nii").unlink()
    (scans / "b.nii").write_text("b.NII")
    assert fetch_all(mirrored, tmp_path / "out") == 0
    assert {path.name: path.read_text() for path in scans.iterdir()} == {"a.nii": "a.nii", "b.nii": "b.nii"}
    (tmp_path / "b.nii").unlink()
    assert fetch_all(mirrored, tmp_path / "out") == 0
    assert capsys.readouterr().out.endswith("0 fetched now.\n")


def test_a_file_that_cannot_be_had_is_named_and_the_rest_arrive(mirrored, tmp_path, capsys):
    (tmp_path / "a.nii").write_text("other")
    assert fetch_all(mirrored, tmp_path / "out") == 1
    assert re.search("a.nii could not be had.*checksum.*1 of 2 files", capsys.readouterr().err, re.S)
    assert [path.name for path in (tmp_path / "out/data/scans").iterdir()] == ["b.nii"]
    assert len(missing_files(tmp_path / "out")) == len(public_files())


def test_the_setting_comes_first_then_the_clones_folder_then_the_one_beside_it(tmp_path, monkeypatch):
    monkeypatch.delenv(SETTING, raising=False)
    clone = tmp_path / "clone"
    assert data_folder(clone) == clone / "test-data"
    (tmp_path / "shared/data/sources").mkdir(parents=True)
    assert (data_folder(clone), fetch_folder(clone)) == (tmp_path / "shared", clone / "test-data")
    (clone / "test-data").mkdir(parents=True)
    assert data_folder(clone) == clone / "test-data"
    monkeypatch.setenv(SETTING, str(tmp_path / "other"))
    assert data_folder(clone) == fetch_folder(clone) == tmp_path / "other"
