from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

from impec_brainseg.core.drawing.plots import SEQUENTIAL
from impec_brainseg.errors import InputError
from impec_brainseg.numerics.grid import Volume
from support.command import refusal, run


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
