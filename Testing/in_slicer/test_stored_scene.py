"""A scene with a result of format 1. The file is never made anew: it stands for what users have."""

import shutil

import numpy as np

from support.places import REPOSITORY

STORED = REPOSITORY / "Testing" / "formats" / "v1"


def test_a_format_1_scene_opens_whole(host, logic, tmp_path, monkeypatch):
    from ImpecBrainSegLib.scene.volumes import volume_of

    shutil.unpack_archive(STORED / "atlas.zip", tmp_path)
    monkeypatch.chdir(tmp_path)
    host.load_scene(STORED / "scene.mrb")
    panel = host.open_module()
    assert panel.run.method.currentText.startswith("SimpleITK")
    assert panel.session.checklist.GetNumberOfDefinedControlPoints() == 7
    outputs = logic.outputs(panel.session.scan)
    assert [len(nodes) for nodes in (outputs.segmentations, outputs.labelmaps, outputs.probabilities)] == [4, 4, 3]
    assert outputs.table.GetNumberOfRows() == len(outputs.result.volumes) == 71
    assert np.allclose(
        outputs.transform.GetTransformToParent().TransformPoint([0, 11, 9]),
        outputs.result.warp_points([0, 11, 9], "scan"),
        atol=0.05,
    )
    assert volume_of(outputs.probability("V1_L")).array[volume_of(outputs.labelmaps["areas"]).array == 1].mean() > 0.8
