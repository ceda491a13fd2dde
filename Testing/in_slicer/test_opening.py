"""The panel opens what Slicer cannot."""

import numpy as np
import pytest

from impec_brainseg import InputError
from impec_brainseg.core.options import Options
from impec_brainseg.core.preparation.scans import read_scan
from impec_brainseg.io.images.opening import open_image
from support.scanners import shows_subject, subject_on, write_bruker, write_slices


def applied(node):
    """The scan as Apply hands it to the library."""
    from ImpecBrainSegLib.scene.inputs import segment_arguments

    return segment_arguments(node)["scan"]


def opened(host, path, button="folder"):
    panel = host.open_module()
    host.answers.append(path)
    host.press(getattr(panel.inputs.opener, button))
    return panel


def test_a_study_asks_which_scan(window, tmp_path):
    write_bruker(tmp_path / "m1/3", factors=(0.5,))
    write_bruker(tmp_path / "m1/4", dim=3)
    panel = opened(window, tmp_path / "m1")
    assert panel.session.scan is None
    assert panel.inputs.opener.choices.itemText(2).startswith("4  T2_TurboRARE")
    window.choose(panel.inputs.opener.choices, 2)
    assert (panel.session.scan.GetName(), panel.inputs.opener.choices.visible) == ("m1_4", False)
    assert shows_subject(open_image(applied(panel.session.scan)))


def test_unlike_volumes_ask_which_one(window, tmp_path):
    panel = opened(window, write_bruker(tmp_path, factors=(-1, 1)) / "pdata/1/2dseq", "file")
    window.choose(panel.inputs.opener.choices, 2)
    assert shows_subject(open_image(applied(panel.session.scan)))


def test_tilted_slices_keep_their_places(window, tmp_path):
    panel = opened(window, write_slices(tmp_path, subject_on(tilt_degrees=20)))
    assert shows_subject(open_image(applied(panel.session.scan)))


def test_a_nrrd_without_sides_is_asked_about_though_slicer_loaded_it(host, tmp_path):
    header = b"NRRD0004\ntype: uchar\ndimension: 3\nsizes: 7 6 5\nspacings: 1 1 1\nencoding: raw\n\n"
    (tmp_path / "a.nrrd").write_bytes(header + bytes(range(210)))
    with pytest.raises(InputError, match="cannot tell left from right"):
        read_scan(applied(host.load_volume(tmp_path / "a.nrrd")), Options())


def test_a_doubt_about_sides_lasts_until_apply_and_through_a_saved_scene(window, tmp_path):
    scan = write_bruker(tmp_path / "scan", dim=3, VisuCoreOrientation=[np.diag([1, 1, -1]).ravel()])
    opened(window, scan)
    window.close_module()
    window.reopen(tmp_path / "scene.mrb")
    node = window.open_module().session.scan
    with pytest.raises(InputError, match="cannot tell left from right"):
        read_scan(applied(node))
    for axes in ("RAS", "LAS"):
        in_panel, in_terminal = (read_scan(source, Options(axes=axes)) for source in (applied(node), scan))
        assert np.linalg.det(in_panel.header_to_true) == pytest.approx(np.linalg.det(in_terminal.header_to_true))
