import base64
import io
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest
import SimpleITK as sitk
from PIL import Image

from impec_brainseg import load_result
from impec_brainseg.core.drawing.plots import COLD, HOT, SEQUENTIAL, usual_range
from impec_brainseg.errors import InputError
from impec_brainseg.features.figures.overlay import LESION_COLOR, lies_in_atlas
from impec_brainseg.features.groups.measures import analysis_mask
from impec_brainseg.io.images.opening import open_image
from impec_brainseg.numerics.grid import Volume, affine
from support.command import refusal, run
from support.phantoms import GRID, ball, saved, subject_of


def pixels_of(path, color):
    """The columns of the pixels that have a colour's hue, however they are lit."""
    image = np.asarray(Image.open(path), float)[:-150]
    alike = image @ color / (np.linalg.norm(image, axis=2) * np.linalg.norm(color) + 1e-9)
    return np.nonzero(alike > 0.9995)[1] / image.shape[1]


def test_a_value_is_painted_on_its_own_side_and_end(phantom_folder, tmp_path):
    (tmp_path / "values.csv").write_text("label;visit;value\nV1_L;a;1\nV1_L;b;0\nA10 right;a;0,0\n")
    command = ["figure", phantom_folder, "--table", tmp_path / "values.csv", "--column=value", "--overwrite"]
    assert "--rows" in refusal(*command, "-o", tmp_path / "f.png")
    run(*command, "--rows", "visit=a", "--view=dorsal", "-o", tmp_path / "f.png")
    assert (
        pixels_of(tmp_path / "f.png", SEQUENTIAL[-1]).max()
        < 0.51
        < np.median(pixels_of(tmp_path / "f.png", SEQUENTIAL[0]))
    )
    run(*command, "--rows", "visit=a", "--view=lateral", "--side=left", "-o", tmp_path / "f.png")
    assert pixels_of(tmp_path / "f.png", SEQUENTIAL[-1]).min() > 0.6


def test_an_svg_keeps_its_words_and_its_scale_bar_is_true(phantom_result, tmp_path):
    root = ElementTree.parse(
        phantom_result.figure(tmp_path / "f.svg", views=["dorsal", "coronal"], layer="regions")
    ).getroot()
    assert {"10 mm", "motor_L", "dorsal"} < {one.text for one in root.findall("{*}text")}
    dorsal, *rest = root.findall("{*}image")
    bar = next(one for one in rest if one.get("height") == "8")
    cortex = Volume.of(phantom_result.labels["areas"]).filled_points()
    assert 10 * int(dorsal.get("width")) / int(bar.get("width")) == pytest.approx(np.ptp(cortex[0]), abs=0.8)
    with pytest.raises(InputError, match="no flat map"):
        phantom_result.figure(tmp_path / "g.png", views="flat")


def test_a_tables_numbers_are_read_as_meant_or_not_at_all(phantom_result, tmp_path):
    def drawn(*lines):
        (tmp_path / "t.csv").write_text("\n".join(["label,count", *lines]))
        path = phantom_result.figure(
            tmp_path / "f.png", views="axial", table=tmp_path / "t.csv", column="count", overwrite=True
        )
        return path.read_bytes()

    assert drawn('V1_L,"1,204.0"', "V1_R,987.0", 'Total,"2,191.0"') == drawn("V1_L,1204", "V1_R,987")
    with pytest.raises(InputError, match="the comma in 1,204, beside 987, may mark decimals or thousands"):
        drawn('V1_L,"1,204"', "V1_R,987")


def parts_of(path):
    """An SVG's panels, as arrays, and its texts."""
    root = ElementTree.parse(path).getroot()
    data = (one.get("{http://www.w3.org/1999/xlink}href").partition(",")[2] for one in root.findall("{*}image"))
    images = [np.asarray(Image.open(io.BytesIO(base64.b64decode(one))), float) for one in data]
    return [one for one in images if len(one) > 100], [one.text for one in root.iterfind(".//{*}text")]


def where_coloured(panel):
    """The rows and columns of the pixels that are not gray, as shares of the panel."""
    return np.array(np.nonzero(np.ptp(panel, axis=2) > 40)) / np.array(panel.shape[:2])[:, None]


@pytest.fixture(scope="module")
def spot(phantom_result):
    """The middle of the left motor area: in the scan's LPS, and its stereotaxic AP."""
    row = phantom_result.where([-5.5, 9, 7])[0]
    return np.array([-row["scan_R"], -row["scan_A"], row["scan_S"]]), row["animal_stereotaxic_A"]


def test_a_mask_shows_at_its_true_place_and_size_on_slices_and_surfaces(phantom_folder, spot, tmp_path):
    (centre, ap), figure = spot, tmp_path / "f.svg"
    mask = saved(Volume(ball(GRID, centre, 2).astype(np.uint8), GRID), tmp_path / "m.nii.gz")
    run("figure", phantom_folder, "--overlay", mask, "--view", "lateral", "--slices", ap, ap - 6, "-o", figure)
    (left, right, through, behind), texts = parts_of(figure)
    assert [bool(where_coloured(one).size) for one in (left, right, through, behind)] == [True, False, True, False]
    assert (where_coloured(through).max(1) < 0.5).all()
    assert np.isclose(through, LESION_COLOR, atol=1).all(2).any()
    pixel_mm = subject_of(load_result(phantom_folder)).size_mm / 400
    assert where_coloured(through).shape[1] * pixel_mm**2 == pytest.approx(np.pi * 2**2, rel=0.12)
    assert {f"AP {ap:.1f} mm", "m"} < set(texts)
    assert "Give stereotaxic millimetres from" in refusal(
        "figure", phantom_folder, "--slices", 90, "-o", tmp_path / "g.png"
    )
    assert (
        "Nothing of m.nii.gz is shown"
        in run(
            "figure", phantom_folder, "--overlay", mask, "--threshold=2", "--view=axial", "-o", tmp_path / "e.svg"
        ).err
    )
    assert not any(where_coloured(one).size for one in parts_of(tmp_path / "e.svg")[0])
    assert "no lesion" in refusal("figure", phantom_folder, "--overlay=lesion", "-o", tmp_path / "g.png")


def test_a_threshold_holds_for_both_signs_and_no_outlier_sets_the_bar(phantom_result, spot, tmp_path):
    centre, ap = spot
    mirrored = centre * [-1, 1, 1] + [3, 0, 0]
    values = (
        1 + 0.1 * np.random.default_rng(0).random(GRID.shape) + 4 * ball(GRID, centre, 2) - 6 * ball(GRID, mirrored, 2)
    )
    values[tuple(np.argwhere(ball(GRID, np.add(centre, [0, 9, -3]), 0.5))[0])] = 17800
    image = Volume(values.astype(np.float32), GRID).image()
    path = phantom_result.figure(tmp_path / "f.svg", views="coronal", overlay=image, threshold=3, slices=[ap])
    (panel,), texts = parts_of(path)
    left, right = np.split(panel[:, : panel.shape[1] // 2 * 2], 2, axis=1)
    assert [np.sign((half[..., 0] - half[..., 2]).sum()) for half in (left, right)] == [1, -1]
    assert where_coloured(panel).shape[1] < 0.06 * panel[..., 0].size
    assert 4.9 < float(next(text for text in texts if text.startswith(">"))[1:]) < 12


def test_a_map_in_the_atlas_is_carried_to_the_animal_and_cut_by_its_p_values(phantom_result, spot, tmp_path):
    (centre, ap), subject = spot, subject_of(phantom_result)
    mask = analysis_mask(subject)
    found = ball(mask.grid, subject.files.mapping.to_atlas(centre), 2)
    effect = saved(mask.with_array(-8 * mask.array.astype(np.float32)), tmp_path / "stat-percent_statmap.nii.gz")
    p = saved(mask.with_array(np.where(found, 0.05, 1).astype(np.float32)), tmp_path / "stat-pcorrected_statmap.nii.gz")
    for options, color in (({"overlay": effect, "p_values": p}, COLD[0]), ({"overlay": p, "threshold": 0.05}, HOT[-1])):
        path = phantom_result.figure(tmp_path / "f.svg", views="coronal", overwrite=True, **options)
        panels, texts = parts_of(path)
        places = [float(text.split()[1]) for text in texts if text.startswith("AP")]
        assert (np.mean(places), np.ptp(places) < 4) == (pytest.approx(ap, abs=0.4), True)
        assert all((where_coloured(one).max(1) < 0.5).all() for one in panels)
        assert np.isclose(panels[2], color, atol=26).all(2).any()
    with pytest.raises(InputError, match="no p-values"):
        phantom_result.figure(tmp_path / "g.png", overlay=p, p_values=effect)


def test_an_overlay_is_read_through_its_stored_alignment(phantom_folder, spot, tmp_path):
    (centre, ap), result = spot, load_result(shutil.copytree(phantom_folder, tmp_path / "result"))
    values = subject_of(result).files.corrected.array + 2000 * ball(GRID, centre, 1.5)
    pet = saved(Volume(values.astype(np.float32), GRID).moved(affine(np.eye(3), (0, 6, 0))), tmp_path / "pet.nii.gz")
    sitk.WriteTransform(sitk.TranslationTransform(3, (0, 6, 0)), tmp_path / "back.tfm")
    result.align(pet, nudge=tmp_path / "back.tfm")
    (panel,), _ = parts_of(result.figure(tmp_path / "f.svg", views="coronal", overlay=pet, threshold=1000, slices=ap))
    assert where_coloured(panel).shape[1] > 1000


def test_names_stand_on_their_own_areas_and_findings_alone_are_painted(phantom_folder, tmp_path):
    (tmp_path / "t.tsv").write_text("label\tpercent\tp\nV1_L\t-9\t0.01\nA10_L\t-12\t0.2\n")
    command = ["figure", phantom_folder, "--view=lateral", "--side=left", "--overwrite", "-o", tmp_path / "f.svg"]
    run(*command, "--table", tmp_path / "t.tsv", "--column=percent", "--p-values=p", "--names", "V1", "A10")
    root = ElementTree.parse(tmp_path / "f.svg").getroot()
    names = {one.text: float(one.get("x")) for one in root.findall("{*}g/{*}text")}
    image, ((panel,), _) = root.find("{*}image"), parts_of(tmp_path / "f.svg")
    painted = int(image.get("x")) + where_coloured(panel)[1] * panel.shape[1]
    assert names.keys() == {"V1", "A10"}
    assert names["A10"] < painted.min() < names["V1"] < painted.max()
    run(*command, "--names")
    assert {"V1", "V2", "TE1", "GI"} < set(parts_of(tmp_path / "f.svg")[1])


@pytest.mark.parametrize(
    ("values", "ends"),
    [
        ([-9, -3, 0.5, 1, 2, 4, 17800], (-9, 4)),
        ([*range(1, 101), np.nan], (1, 100)),
        ([0] * 200 + [3, 4, 5, 6, 7], (0, 7)),
        ([1, 500], (1, 500)),
    ],
)
def test_a_scale_leaves_out_outliers_and_nothing_else(values, ends):
    assert usual_range(np.array(values, float)) == ends


def test_only_a_grid_of_ours_makes_an_image_the_atlass(phantom_result, phantom_file):
    subject = subject_of(phantom_result)
    atlas = subject.atlas_grid
    wider = atlas.with_spacing(atlas.spacing_mm, 5 * atlas.spacing_mm).moved(affine(np.eye(3), 2))
    grids = {atlas: True, atlas.crop((slice(0, 56), slice(0, 80), slice(3, 63))): True, wider: False, GRID: False}
    for grid, is_atlass in grids.items():
        assert lies_in_atlas(subject, open_image(Volume(np.ones(grid.shape, np.uint8), grid).image())) == is_atlass
    assert lies_in_atlas(subject, open_image(phantom_result.warp(phantom_file, "atlas", voxel_size=1.3)))
