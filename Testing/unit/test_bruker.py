from contextlib import suppress

import numpy as np
import pytest
import SimpleITK as sitk
from hypothesis import given
from hypothesis import strategies as st

from impec_brainseg import InputError
from impec_brainseg.core.options import Options
from impec_brainseg.core.preparation.scans import read_scan
from impec_brainseg.io.images.bruker.parameters import read_parameters
from impec_brainseg.io.images.opening import open_image
from impec_brainseg.numerics.grid import Grid
from support.scanners import pose, shows_subject, write_bruker, write_parameters

LAYOUTS = st.fixed_dictionaries(
    {
        "seed": st.integers(0, 999),
        "dim": st.sampled_from([2, 3]),
        "factors": st.sampled_from([(1,), (1, 0.7, 0.5)]),
        "slices_first": st.booleans(),
        "order": st.permutations(range(5)),
        "dtype": st.sampled_from(["<i2", ">i2", "<i4", ">f4", "<u1"]),
        "is_reversed": st.booleans(),
        "is_transposed": st.booleans(),
    }
)


@given(LAYOUTS)
def test_every_layout_puts_each_voxel_where_it_was_measured(tmp_path_factory, layout):
    image = open_image(write_bruker(tmp_path_factory.mktemp("scan"), **layout))
    assert shows_subject(image, layout["factors"])
    is_unsure = layout["is_transposed"] or (layout["is_reversed"] and layout["dim"] == 2)
    assert bool(image.placement.sides_in_doubt) == is_unsure


@pytest.mark.parametrize("layout", [{"dim": 2}, {"dim": 3}, {"dim": 3, "is_reversed": True}])
def test_itks_reader_finds_the_same_voxels_and_axes(tmp_path, layout):
    write_bruker(tmp_path, 3, **layout)
    theirs = sitk.ReadImage(str(tmp_path / "pdata/1/2dseq"), imageIO="Bruker2dseqImageIO")
    ours = open_image(tmp_path).volume()
    assert np.allclose(sitk.GetArrayFromImage(theirs), ours.array, atol=1e-3)
    # ITK guesses the direction of a 2D stack, against the positions that the slices state.
    axes = np.s_[:3, 3 - layout["dim"] : 3]
    assert np.allclose(Grid.of(theirs).matrix[axes], ours.grid.matrix[axes], atol=1e-4)


def test_a_quadrupeds_back_becomes_superior_and_its_nose_anterior(tmp_path):
    left, back, nose = [1, 0, 0], [0, 0, 1], [0, -1, 0]
    write_bruker(tmp_path, to_lps=np.transpose([left, back, nose]), VisuSubjectType="Quadruped")
    assert shows_subject(open_image(tmp_path))


@pytest.mark.parametrize(
    "stated",
    [
        {"VisuCoreOrientation": None},
        {"VisuCoreOrientation": None, "dim": 2},
        {"VisuCoreOrientation": [(pose(0)[0] * [[1], [1], [-1]]).ravel()]},
        {"VisuCoreOrientation": [[1, 0, 0, 0, 0, -1, 0, 1, 0]], "VisuCoreDiskSliceOrder": None},
        {"VisuCorePosition": [2.2 * pose(0)[0][2]]},
    ],
)
def test_sides_that_cannot_be_known_are_asked_for(tmp_path, stated):
    write_bruker(tmp_path, **{"dim": 3} | stated)
    with pytest.raises(InputError, match="cannot tell left from right"):
        read_scan(tmp_path)
    assert read_scan(tmp_path, Options(axes="RAS")).volume.array.shape == (5, 6, 7)


def test_complex_frames_give_their_magnitude_and_a_phase_is_named(tmp_path):
    write_bruker(tmp_path / "1", factors=(0.6, -0.8), group="FG_COMPLEX", VisuCoreFrameType="COMPLEX_IMAGE")
    write_bruker(tmp_path / "2", dim=3, factors=(0.1, 1), VisuCoreFrameType=["PHASE_IMAGE", "MAGNITUDE_IMAGE"])
    write_bruker(tmp_path / "3", VisuCoreFrameType="PHASE_IMAGE")
    assert shows_subject(open_image(tmp_path / "1"))
    assert shows_subject(open_image(tmp_path / "2"))
    with pytest.raises(InputError, match="is a phase image"):
        read_scan(tmp_path / "3")


def test_a_study_lists_its_scans_and_opens_by_any_path(tmp_path):
    study = tmp_path / "m1"
    write_bruker(study / "2", VisuAcquisitionProtocol="<1_Localizer>", factors=(0.2,))
    write_bruker(study / "10")
    write_bruker(study / "10", reconstruction=2, factors=(0.5,))
    with pytest.raises(InputError, match=r"(?s)--series.*2  1_Localizer.*localizer.*10  T2_TurboRARE  7 x 6 x 5"):
        open_image(study, "")
    for place, series in [("", "10"), ("", "10/1"), ("", "T2_TurboRARE"), ("10", ""), ("10/pdata/1/2dseq", "")]:
        assert shows_subject(open_image(study / place, series))
    assert shows_subject(open_image(study, "10/2"), [0.5])
    assert shows_subject(open_image(study / "10/pdata/2"), [0.5])
    assert read_scan(study / "10/pdata/1/2dseq").name == "m1_10"


def test_slice_packs_are_joined_only_if_they_continue_each_other(tmp_path):
    packs = {"VisuCoreSlicePacksSlices": ["(0, 2)", "(2, 2)"]}
    assert shows_subject(open_image(write_bruker(tmp_path / "1", order=[2, 3, 0, 1], **packs)))
    write_bruker(tmp_path / "2", order=[0, 1, 3, 4], **packs)
    with pytest.raises(InputError, match=r"(?s)2:1.*2:2"):
        open_image(tmp_path / "2")
    assert shows_subject(open_image(tmp_path / "2", "2:2"))


@given(st.lists(st.tuples(st.integers(1, 40), st.floats(-1e9, 1e9)), min_size=1, max_size=9))
def test_numbers_are_read_across_lines_and_from_runs(tmp_path_factory, runs):
    path = tmp_path_factory.mktemp("parameters") / "visu_pars"
    numbers = [value for count, value in runs for _ in range(count)]
    write_parameters(path, {"Plain": numbers, "Runs": [f"@{count}*({value})" for count, value in runs]})
    parameters = read_parameters(path)
    assert parameters.numbers("Plain").tolist() == parameters.numbers("Runs").tolist() == numbers


@given(st.integers(0, 10**6))
def test_a_damaged_header_is_read_or_refused_but_never_crashes(tmp_path_factory, seed):
    rng = np.random.default_rng(seed)
    scan = write_bruker(tmp_path_factory.mktemp("scan"), dim=2 + seed % 2, factors=(1, 0.5))
    path = scan / "pdata/1/visu_pars"
    whole = path.read_text().split("\n")
    for line in rng.integers(len(whole), size=6):
        key = whole[line].partition("=")[0] + "=" if whole[line].startswith("##") else ""
        junk = rng.choice(["", "0", "-1", "nan", "1e300", "(", "<x>", "@999999999*(1)", "3 3 3 3"])
        path.write_text("\n".join([*whole[:line], key + junk, *whole[line + 1 :]]))
        with suppress(InputError):
            list(open_image(scan).frames())


def test_cut_files_and_impossible_sizes_are_refused(tmp_path):
    for name in ("2dseq", "visu_pars"):
        file = write_bruker(tmp_path / f"cut_{name}") / "pdata/1" / name
        file.write_bytes(file.read_bytes()[:-20])
        with pytest.raises(InputError, match="truncated or damaged"):
            open_image(file.parent)
    with pytest.raises(InputError, match="more than the limit"):
        open_image(write_bruker(tmp_path / "huge", VisuCoreSize=[50000, 50000]))
