import pytest

from support.ct import phantom_ct


@pytest.mark.long
def test_a_ct_is_aligned_and_its_skull_comes_back_with_the_result(window, phantom_folder, tmp_path):
    from ImpecBrainSegLib.scene.filling import open_result
    from ImpecBrainSegLib.scene.volumes import new_volume_node

    panel = window.open_module()
    panel.session.settings.set("atlas", "phantom")
    panel.session.show(open_result(window.scene, phantom_folder))
    panel.session.settings.set_node("Ct", new_volume_node(window.scene, "bone", phantom_ct()[0]))
    panel.session.changed()
    window.press(panel.ct.align)
    window.finish_job()
    assert panel.ct.verdict.text.startswith(("bone: pass", "bone: warn"))
    skull = panel.session.outputs.record.get("skull_outer").GetDisplayNode()
    assert (skull.GetVisibility2D(), skull.GetVisibility3D()) == (True, False)
    window.press(panel.view.skull)
    assert (skull.GetVisibility3D(), skull.GetOpacity() < 0.5) == (True, True)
    reopened = open_result(window.scene, panel.session.outputs.result.save(tmp_path))
    for record in (panel.session.outputs.record, reopened.record):
        assert record.get("ct").GetImageData().GetScalarRange()[1] > 1000
        assert record.get("skull_outer").GetPolyData().GetNumberOfCells() > 1000
