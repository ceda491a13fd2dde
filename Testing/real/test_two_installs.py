"""Two installs of one version differ in a few voxels, where assembling it runs a registration."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from impec_brainseg import InputError, cohort, group
from impec_brainseg.core.atlas.checksums import atlas_checksum
from impec_brainseg.core.atlas.folder import atlas_files
from impec_brainseg.core.result.folder import read_result, write_result
from impec_brainseg.features.cohort.job import FINGERPRINT, digest
from impec_brainseg.io.files import sha256
from support.cohorts import altered
from support.command import rows_of
from support.real_data import riken_path


def install(marmoset, home, count, monkeypatch):
    """With so many voxels of white matter given to the gray."""
    layer = marmoset.layers["tissues"]
    labels = layer.labels.array.copy()
    labels.flat[np.flatnonzero(labels == 2)[:count]] = 1
    other = replace(
        marmoset, layers={**marmoset.layers, "tissues": replace(layer, labels=layer.labels.with_array(labels))}
    )
    (folder := home / "atlases" / marmoset.title).mkdir(parents=True)
    for name, data in atlas_files(other).items():
        (folder / name).write_bytes(data)
    monkeypatch.setenv("IMPEC_BRAINSEG_HOME", str(home))


@pytest.mark.long
def test_they_are_one_atlas_to_cohort_and_group_and_a_changed_one_is_not(marmoset, riken_result, tmp_path, monkeypatch):
    (study := tmp_path / "study").mkdir()
    shutil.copy(riken_path(), study / "a.nii.gz")
    out, own = tmp_path / "out", read_result(riken_result.save(tmp_path / "own"))
    with monkeypatch.context() as patch:
        install(marmoset, tmp_path / "there", 34, patch)
        there = read_result(run_file := cohort(study, out)["scans"][0]["result"])
    assert there.record.atlas.sha256 != atlas_checksum(marmoset)
    assert cohort(study, out)["scans"][0]["status"] == "skipped"
    as_released = digest([[sha256(study / "a.nii.gz")], [], [], there.record.atlas.sha256, []])
    write_result(there.revised({}, there.record.with_entry(FINGERPRINT, as_released)), run_file.parent, True)
    assert cohort(study, out)["scans"][0]["status"] == "skipped"
    assert len(rows_of((out / "volumes.tsv").read_text())) == len(riken_result.volumes)

    for number in range(4):
        altered(there if number % 2 else own, tmp_path / f"m{number}", number)
    (design := tmp_path / "design.tsv").write_text("result\tgroup\nm0\ta\nm1\ta\nm2\tb\nm3\tb")
    assert group(design, tmp_path / "g", layers="tissues", voxelwise=False)["effects"][0]["n"] == 4

    install(marmoset, tmp_path / "changed", 50_000, monkeypatch)
    assert cohort(study, out)["scans"][0]["status"] == "bad input"
    changed = read_result(cohort(study, out, overwrite=True)["scans"][0]["result"])
    shutil.rmtree(tmp_path / "m3")
    altered(changed, tmp_path / "m3", 3)
    with pytest.raises(InputError, match="different atlases"):
        group(design, tmp_path / "h", voxelwise=False)
