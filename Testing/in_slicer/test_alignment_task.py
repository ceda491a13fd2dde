import numpy as np
import pytest

from impec_brainseg.features.atlas_making.phantom import phantom_scan
from impec_brainseg.numerics.grid import affine
from support.phantoms import GRID


@pytest.mark.long
def test_an_image_is_aligned_and_nudged_and_the_scene_keeps_both(window, phantom_folder):
    from impec_brainseg.api.alignment import placed_image
    from ImpecBrainSegLib.scene.filling import open_result
    from ImpecBrainSegLib.scene.inputs import image_on
    from ImpecBrainSegLib.scene.record import Record
    from ImpecBrainSegLib.scene.volumes import grid_of, new_volume_node, vtk_matrix

    panel = window.open_module()
    task, session = panel.alignment, panel.session
    session.settings.set("atlas", "phantom")
    session.show(open_result(window.scene, phantom_folder))
    session.changed()
    window.press(task.align)
    assert "Choose the image first" in session.problem
    node = new_volume_node(window.scene, "t2", phantom_scan("T2w", GRID.with_spacing(1)).moved(affine(np.eye(3), 20)))
    task.image.setCurrentNode(node)
    window.press(task.align)
    window.finish_job()
    assert task.verdict.text.startswith("t2: pass. It was moved by 34.")
    record = session.outputs.record
    before = grid_of(record.get("aligned_image")).centre
    assert np.linalg.norm(before - GRID.centre) < 0.3

    for button in (task.cancel, task.keep):
        window.press(task.nudge)
        assert record.get("aligned_image").GetParentTransformNode() is record.get("nudge")
        record.get("nudge").SetMatrixTransformToParent(vtk_matrix(affine(np.eye(3), (1, 0, 0.5))))
        window.press(button)
        assert (record.get("nudge"), record.get("aligned_image").GetParentTransformNode()) == (None, None)
    assert "moved by hand, 1.1 mm" in task.verdict.text
    reread = Record(record._node).result
    for grid in (grid_of(record.get("aligned_image")), placed_image(reread, image_on(record.scan, node)).grid):
        assert grid.centre - before == pytest.approx((-1, 0, 0.5), abs=1e-3)
