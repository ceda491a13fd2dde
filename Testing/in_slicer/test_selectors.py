"""Slicer's selectors change by themselves. None of that may pass for the user's choice."""

import os

import pytest

from impec_brainseg.features.atlas_making.phantom import phantom_scan
from support.phantoms import GRID, ball


@pytest.fixture
def told(window, phantom_folder, logic):
    """The second of two scans has a result, a lesion, and things said of its header."""
    from ImpecBrainSegLib.scene.volumes import LABELMAP, new_volume_node

    new_volume_node(window.scene, "other", phantom_scan("T2w"))
    panel = window.open_module()
    panel.inputs.scan.setCurrentNode(logic.open(phantom_folder).scan)
    lesion = new_volume_node(window.scene, "lesion", phantom_scan().with_array(ball(GRID, GRID.centre, 2)), LABELMAP)
    panel.advanced.lesion.nodes.setCurrentNode(lesion)
    panel.lesion.mask.nodes.setCurrentNode(lesion)
    window.type(panel.advanced.options["axes"], "LAS")
    window.type(panel.advanced.options["voxel_size"], "0.5")
    return panel


def choices(panel):
    nodes = (panel.session.scan, panel.advanced.lesion.node, panel.lesion.mask.node)
    assert (panel.inputs.scan.currentNode(), panel.advanced.lesion.nodes.currentNode()) == nodes[:2]
    options = panel.session.settings.options()
    return [*(node and node.GetName() for node in nodes), options["axes"], options["voxel_size"]]


def test_loading_a_scene_keeps_its_choices_and_its_record_stays_out_of_the_data_module(window, told, tmp_path):
    assert window.scene.WriteToMRB(str(tmp_path / "scene.mrb"))
    window.scene.Clear()
    window.load_scene(tmp_path / "scene.mrb")
    window.idle()
    assert choices(told) == ["head", "lesion", "lesion", "LAS", "0.5"]
    record = window.scene.GetFirstNodeByClass("vtkMRMLTextNode")
    assert record.GetAttribute("SubjectHierarchy.ExcludeFromPotentialNodesList")
    assert not window.scene.GetSubjectHierarchyNode().GetItemByDataNode(record)
    assert told.session.outputs.result.where(label="V1_L")[0]["score"] > 0.5
    for node in told.session.outputs.record.nodes().values():
        window.scene.RemoveNode(node)
    window.idle()
    assert not window.scene.GetFirstNodeByClass("vtkMRMLTextNode")


def test_a_deleted_node_is_not_replaced_by_its_neighbour(window, told):
    window.scene.RemoveNode(told.advanced.lesion.node)
    window.idle()
    assert choices(told) == ["head", None, None, "LAS", "0.5"]
    window.scene.RemoveNode(told.session.scan)
    window.idle()
    assert choices(told) == ["other", None, None, "", ""]


def test_a_panel_that_reload_left_behind_changes_nothing(window, told):
    panel = window.open_module()
    told.advanced.options["refine"].checked = True
    window.scene.RemoveNode(window.scene.GetFirstNodeByName("other"))
    window.idle()
    assert choices(panel) == ["head", "lesion", "lesion", "LAS", "0.5"]
    assert not panel.session.settings.options()["refine"]


def test_a_job_that_the_system_killed_gets_the_hint_about_memory(window, told, tmp_path, monkeypatch):
    launcher = tmp_path / "PythonSlicer"
    launcher.write_text(
        "#!/bin/sh\necho 'error: [/opt/bin/python-real] exit abnormally - Report the problem.'\nexit 1\n"
    )
    launcher.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    told.session.settings.set("atlas", "phantom")
    window.press(told.run.apply)
    window.finish_job()
    assert told.status.message.text.splitlines()[1].startswith("It may have run out of memory")
