"""`template` on real mice whose files are mixed up."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from impec_brainseg import InputError
from impec_brainseg.features.atlas_making.creation import read_placed
from impec_brainseg.features.atlas_making.templates.animals import TemplateMember
from impec_brainseg.features.atlas_making.templates.belonging import check_belonging
from impec_brainseg.numerics.grid import affine
from support.command import refusal
from support.phantoms import saved, subject_of
from support.real_data import SOURCES, riken_path

pytestmark = pytest.mark.usefixtures("shared")


def scan(number):
    return SOURCES / f"mouse{number}_T2w.nii.gz"


def labels(number):
    return SOURCES / f"mouse{number}_dseg.nii.gz"


def mouse(number, labelled_as=None):
    return TemplateMember({"T2w": scan(number)}, {"parts": labels(labelled_as or number)})


def test_mice_with_their_own_labels_raise_no_alarm():
    assert check_belonging([mouse(number) for number in range(1, 6)]) == []


@pytest.mark.parametrize(("first", "second"), list(itertools.combinations(range(1, 6), 2)))
def test_any_two_that_are_swapped_are_refused(first, second):
    with pytest.raises(InputError, match=f"mouse{second}_dseg.nii.gz fits .*mouse{second}_T2w"):
        check_belonging([mouse(first, second), mouse(second, first)])


@pytest.mark.parametrize("flag", [["--labels", "parts"], ["--masks"]])
def test_the_command_names_the_suspects_alone(tmp_path, flag):
    said = refusal("template", *map(scan, (1, 2, 3)), *flag, *map(labels, (3, 2, 1)), "-o", tmp_path / "out")
    assert [f"mouse{number}_dseg" in said for number in (1, 2, 3)] == [True, False, True]
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("others", [{"parts": labels(1)}, {}], ids=["given twice", "--sharp"])
def test_one_file_in_the_wrong_place_is_refused(others):
    with pytest.raises(InputError, match=r"mouse1_dseg.nii.gz fits .*mouse1_T2w.*not its .*mouse3_T2w"):
        check_belonging([replace(mouse(1), layers=others), mouse(3, 1)])


def test_labels_of_an_animal_outside_the_group_get_a_warning():
    (note,) = check_belonging([mouse(1, 3), mouse(2), mouse(4)])
    assert "mouse3_dseg" in note


@pytest.mark.long
def test_a_cortex_alone_fits_its_own_t1w_best_though_the_other_is_nearly_aligned(riken_result, tmp_path):
    volumes = read_placed(riken_path()), subject_of(riken_result).files.labels("areas")
    (first, own), (second, other) = (
        [saved(one.moved(shifted(n)), tmp_path / f"{n}{kind}.nii.gz") for kind, one in zip("sl", volumes, strict=True)]
        for n in (0, 1)
    )
    assert (
        check_belonging([TemplateMember({"T1w": first}, {"a": own}), TemplateMember({"T1w": second}, {"a": other})])
        == []
    )


def shifted(times):
    return affine(np.eye(3), times * np.array([0.2, 0.2, 0.3]))
