"""Saved scenes in a Slicer that has just started."""

import slicer

from impec_brainseg import load_result
from support.places import REPOSITORY

from .tutorial import target, volume
from .user import SLICES


def main(user):
    stored = REPOSITORY / "Testing" / "formats"
    scenes = (stored / "v1" / "left-handed.mrb", stored / "v2" / "scene.mrb")
    for path in (*scenes, *(user.folder / f"{name}.mrb" for name in ("sample", "animal", "batch"))):
        with user.step(f"{path.name} opens whole, and follows an edit"):
            user.scene.Clear()
            slicer.util.selectModule("Data")
            slicer.util.loadScene(str(path))
            assert min(map(user.coloured, SLICES)) > 0.002
            assert path.stem == "left-handed" or user.coloured("3D") > 0.05
            if path.stem in ("sample", "batch"):  # The second finds the editor that the first has used.
                slicer.util.selectModule("SegmentEditor")
                user.idle(0.2)
                editor = slicer.util.getModuleWidget("SegmentEditor").editor
                assert editor.segmentationNode().GetName().endswith(" lesion")
            panel = user.open_module()
            outputs = panel.session.outputs
            assert panel.results.verdict.text == "Quality: pass"
            assert ("edited" in panel.results.notes.text) == (path.stem == "animal")
            if path.stem == "animal":
                assert outputs.result.volumes == load_result(user.folder / "export").volumes
                assert panel.session.checklist.GetNumberOfDefinedControlPoints() == 7
            user.go_to("View")
            user.type(panel.find.search, "V1_L")
            assert panel.find.target.text.startswith("Target: score"), panel.session.problem
            assert "V1_L (" in user.probe(target(outputs, "V1_L"))
            outputs.segmentations["areas"].GetSegmentation().RemoveSegment("V1_L")
            (folder := user.folder / f"from-{path.stem}").mkdir()
            user.press(panel.results.export, folder)
            assert volume(load_result(folder), "V1_L") == 0
