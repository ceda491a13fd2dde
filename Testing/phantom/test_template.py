import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from impec_brainseg import load_atlas
from impec_brainseg.features.atlas_making.contrasts import chosen_contrast
from impec_brainseg.numerics.grid import affine
from support.command import refusal, rows_of, run
from support.measures import dice
from support.phantoms import saved

PHANTOM = load_atlas("phantom")


@pytest.fixture
def group(tmp_path):
    """Two copies of the phantom's head, turned, one as much longer as the other is shorter."""
    files = {"T1w": [], "T2w": [], "areas": [], "mask": []}
    for number, length in enumerate((0.9, 1.1)):
        pose = affine(Rotation.from_rotvec([0.1, 0, 0.15 - 0.4 * number]).as_matrix() * [1, length, 1], (3, 0, number))
        for name, volume in {
            **PHANTOM.templates,
            "areas": PHANTOM.layers["areas"].labels,
            "mask": PHANTOM.mask,
        }.items():
            noise = (
                np.random.default_rng(number).normal(0, 2, volume.array.shape).astype("f4") if name[0] == "T" else False
            )
            files[name].append(
                saved(
                    volume.with_array(volume.array + noise).padded_to(PHANTOM.grid).moved(pose),
                    tmp_path / f"{name}{number}.nii.gz",
                )
            )
    return files


def test_the_template_has_the_mean_shape_and_is_symmetric(group, tmp_path):
    run(
        "template",
        *group["T1w"],
        "--also",
        "T2w",
        *group["T2w"],
        "--masks",
        *group["mask"],
        "--symmetric",
        "--iterations",
        2,
        "--jobs",
        2,
        "-o",
        tmp_path / "t",
    )
    atlas = load_atlas(tmp_path / "t")
    assert atlas.brain_mm3 == pytest.approx(PHANTOM.brain_mm3, rel=0.03)
    assert atlas.mask.filled_points().std(1) == pytest.approx(PHANTOM.mask.filled_points().std(1), rel=0.025)
    assert np.allclose(atlas.templates["T2w"].array, atlas.templates["T2w"].array[..., ::-1], atol=0.1)
    first, second = (float(row["shape_change_mm"]) for row in rows_of((tmp_path / "t/convergence.tsv").read_text()))
    assert second < first / 4


def test_the_impec_way_moves_one_segmented_brain_to_the_mean_shape(group, tmp_path):
    run(
        "template",
        *group["T1w"],
        "--atlas",
        "phantom",
        "--sharp",
        2,
        "--labels",
        "areas",
        group["areas"][1],
        "--iterations",
        1,
        "-o",
        tmp_path / "t",
    )
    atlas = load_atlas(tmp_path / "t")
    from impec_brainseg.numerics.sampling import nearest

    own = PHANTOM.layers["areas"].labels
    assert dice(nearest(atlas.layers["areas"].labels, own.grid.points()) == 1, own.array == 1) > 0.85
    assert (len(atlas.landmarks), atlas.layers["areas"].population) == (7, None)
    assert "one file for each" in refusal(
        "template", *group["T1w"], "--labels", "areas", group["areas"][1], "-o", tmp_path / "u"
    )


@pytest.mark.parametrize(
    ("files", "given", "contrast", "said"),
    [
        (["sub-1_T2w.nii.gz", "m2-t2.nrrd"], None, "T2w", "as the file names say"),
        (["rat2.nii"], None, "T1w", "--contrast changes that"),
        (["a_T2w.nii"], "T1w", "T1w", "warning"),
        (["a_T1w.nii", "b_T2w.nii"], None, "T1w", "T1w and T2w"),
    ],
)
def test_a_template_s_weighting_is_never_guessed_in_silence(files, given, contrast, said):
    lines = []
    assert chosen_contrast(files, given, (), lines.append, lambda text: lines.append(f"warning: {text}")) == contrast
    assert said in lines[0]
