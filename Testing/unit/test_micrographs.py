"""Photographs as microscopes save them, and the tissue in them."""

import sys

import numpy as np
import pytest
import SimpleITK as sitk
import tifffile
from PIL import Image

from impec_brainseg import InputError
from impec_brainseg.features.histology.channels import StainChannel, channel_number, choose_channel
from impec_brainseg.features.histology.photographs import read_photograph
from impec_brainseg.io.images.micrographs import read_micrograph

PLANES = np.random.default_rng(0).integers(0, 4096, (3, 48, 64)).astype(np.uint16)
PIXELS = np.moveaxis(PLANES, 0, -1).copy()
Y, X = np.indices((150, 200))
DISC = np.hypot(X - 110, Y - 70) < 45


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (PIXELS, {"photometric": "rgb"}),
        (PIXELS, {"photometric": "rgb", "byteorder": ">", "compression": "zlib"}),
        (PIXELS, {"photometric": "rgb", "tile": (16, 16)}),
        (PIXELS[::-1], {"photometric": "rgb", "extratags": [(274, "H", 1, 4, True)]}),
        (PIXELS.astype(np.float32), {"photometric": "rgb"}),
        (PLANES, {"photometric": "rgb", "planarconfig": "separate"}),
        (PIXELS, {"photometric": "minisblack", "planarconfig": "contig"}),
        (PLANES, {"photometric": "minisblack", "planarconfig": "separate"}),
        (PLANES, {"imagej": True, "metadata": {"axes": "CYX"}}),
        (PLANES, {"ome": True, "photometric": "minisblack", "metadata": {"axes": "CYX"}}),
    ],
)
def test_a_deep_tiff_keeps_every_channel_at_its_depth(data, options, tmp_path):
    tifffile.imwrite(tmp_path / "é.tif", data, **options)
    picture = read_micrograph(tmp_path / "é.tif", 2)
    assert picture.size == (64, 48)
    assert picture.channels == pytest.approx(PLANES.reshape(3, 24, 2, 32, 2).mean((2, 4)))


@pytest.mark.parametrize("suffix", ["png", "tif"])
def test_48_bits_need_no_extra_but_tiles_name_it(suffix, tmp_path, monkeypatch):
    sitk.WriteImage(sitk.GetImageFromArray(PIXELS, isVector=True), tmp_path / f"a.{suffix}")
    tifffile.imwrite(tmp_path / "tiles.tif", PIXELS, photometric="rgb", tile=(16, 16))
    monkeypatch.setitem(sys.modules, "tifffile", None)
    assert np.array_equal(read_micrograph(tmp_path / f"a.{suffix}", 1).channels, PLANES)
    with pytest.raises(InputError, match="`formats` extra"):
        read_micrograph(tmp_path / "tiles.tif", 1)


def test_tinted_pages_are_read_by_their_values(tmp_path):
    first, second = (Image.fromarray((plane // 16).astype(np.uint8)) for plane in PLANES[:2])
    for page in (first, second):
        page.putpalette([part for value in range(256) for part in (0, 0, value)])
    first.save(tmp_path / "a.tif", save_all=True, append_images=[second])
    assert np.array_equal(read_micrograph(tmp_path / "a.tif", 1).channels, PLANES[:2] // 16)


def test_a_thumbnail_is_no_channel_and_a_stack_is_no_section(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as tiff:
        tiff.write(PLANES[0])
        tiff.write(PLANES[0, ::4, ::4])
    assert len(read_micrograph(tmp_path / "a.tif", 1).channels) == 1
    tifffile.imwrite(tmp_path / "b.tif", PLANES.repeat(7, 0))
    with pytest.raises(InputError, match="a file of its own"):
        read_micrograph(tmp_path / "b.tif", 1)


@pytest.mark.parametrize("options", [{}, {"tile": (16, 16), "compression": "zlib"}])
@pytest.mark.parametrize("kept", [6, 100, 9000])
def test_a_file_that_is_cut_short_is_refused_by_name(options, kept, tmp_path):
    tifffile.imwrite(path := tmp_path / "a.tif", PIXELS, photometric="rgb", **options)
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match=r"a\.tif"):
        read_micrograph(path, 1)


def photograph(tmp_path, gray):
    noisy = gray + np.random.default_rng(0).normal(0, 1, gray.shape) * ((gray > 0) & (gray < 255))
    Image.fromarray(noisy.round().clip(0, 255).astype(np.uint8)).save(tmp_path / "a.png")
    return read_photograph(tmp_path / "a.png", 0.05, 1, StainChannel(None))


def overlap(found, true):
    return (found & true).sum() / (found | true).sum()


@pytest.mark.parametrize("fill", [255, 0])
@pytest.mark.parametrize(
    "padding",
    [(Y < 15) | (Y > 125), (X + Y < 85) | (X - Y > 135), (X < 50) | ((Y < 20) & (X < 150)) | (Y > 130)],
    ids=["bands", "turned", "missing tiles"],
)
@pytest.mark.parametrize(("glass", "stain"), [(225, 150), (30, 120)])
def test_padding_is_neither_tissue_nor_glass(padding, fill, glass, stain, tmp_path):
    found = photograph(tmp_path, np.where(padding, fill, np.where(DISC, stain, glass)))
    assert overlap(found.outline, DISC) > 0.97


def test_a_section_on_pure_white_is_no_slide_of_its_own(tmp_path):
    core = np.hypot(X - 110, Y - 70) < 25
    assert overlap(photograph(tmp_path, np.select([core, DISC], [60, 200], 255)).outline, DISC) > 0.97


def test_pale_tissue_beside_dark_is_kept_under_vignetting(tmp_path):
    light = 1 - 0.15 * (((X - 100) / 100) ** 2 + ((Y - 75) / 100) ** 2)
    gray = np.where(DISC, np.where(Y < 75, 90, 212), 230) * light
    assert overlap(photograph(tmp_path, gray).outline, DISC) > 0.97


def test_a_loose_piece_is_kept_and_put_back_but_dirt_and_the_next_section_are_not(tmp_path):
    piece = np.hypot(X - 42, Y - 70) < 13
    others = (np.hypot(X - 180, Y - 20) < 4) | (np.hypot(X - 199, Y - 140) < 30) | (X == 175)
    found = photograph(tmp_path, np.where(DISC | piece | others, 120, 230))
    assert overlap(found.pieces == 1, DISC) > 0.97
    assert overlap(found.pieces == 2, piece) > 0.9
    assert found.pieces.max() == 2
    assert found.piece_shifts[:, 1] - found.piece_shifts[:, 0] == pytest.approx([0.55, 0], abs=0.15)


def test_beyond_an_edge_that_cuts_the_tissue_nothing_is_known(tmp_path):
    found = photograph(tmp_path, np.where(DISC, 120, 230)[:, 85:])
    assert found.is_unknown(found.spots_of_pixels(np.array([[-10.0, 130], [70, 70]]))).tolist() == [True, False]


def test_a_large_deep_dark_field_picture_is_reduced_in_place(tmp_path):
    y, x = np.indices((601, 803))
    Image.fromarray((500 + 9000 * (np.hypot(x - 500, y - 250) < 200)).astype(np.uint16)).save(tmp_path / "1.tif")
    found = read_photograph(tmp_path / "1.tif", 0.01, 8, StainChannel(None))
    assert found.area_mm2 == pytest.approx(4 * np.pi, rel=0.05)
    assert found.spots_of_pixels(np.array([[600.0], [250.0]]))[:, 0] == pytest.approx([1, 0], abs=0.01)


@pytest.mark.parametrize("autofluorescence", [0, 300])
def test_the_counterstain_is_chosen_over_a_brighter_tracer(autofluorescence, tmp_path):
    tracer = autofluorescence * DISC + 3500 * (np.hypot(X - 120, Y - 60) < 12)
    channels = np.random.default_rng(0).poisson(100 + np.stack([tracer, 400 * DISC])).astype(np.uint16)
    tifffile.imwrite(path := tmp_path / "a.tif", channels, imagej=True)
    assert choose_channel([path], 1, None) == StainChannel(2, "2")
    assert choose_channel([path], 1, 1).number == 1
    with pytest.raises(InputError, match="the photographs have 2"):
        choose_channel([path], 1, channel_number("Blue"))


@pytest.mark.parametrize("channel", [0, "-1", "dapi", "1.5", "9" * 5000])
def test_a_channel_is_a_number_or_a_colour(channel):
    with pytest.raises(InputError, match="red, green or blue"):
        channel_number(channel)
