"""Slicer's entry. Slicer imports this at every start, so all else is imported when it is first used."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import slicer
from slicer.ScriptedLoadableModule import (
    ScriptedLoadableModule,
    ScriptedLoadableModuleLogic,
    ScriptedLoadableModuleTest,
    ScriptedLoadableModuleWidget,
)

if TYPE_CHECKING:
    from ImpecBrainSegLib.scene.outputs import Outputs


class ImpecBrainSeg(ScriptedLoadableModule):
    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        parent.title = "IMPEC Brain Segmentation"
        parent.categories = ["Segmentation"]
        parent.dependencies = ["Markups", "Segmentations"]
        parent.contributors = ["The ImpecBrainSeg developers"]
        parent.helpText = (
            "Labels the tissues, structures and cortical areas in an MRI of a marmoset's head. "
            "Choose the scan, place the seven landmarks if you like, and press Apply."
        )
        parent.acknowledgementText = (
            "An independent implementation of the IMPEC method (Risser et al. 2019). The marmoset atlas is assembled "
            "from Marmoset Brain Mapping v3 (Liu et al. 2021, for non-commercial use) and the RIKEN template."
        )
        slicer.app.connect("startupCompleted()", _start)


def _start() -> None:
    from ImpecBrainSegLib.sample_data import register

    register()
    slicer.mrmlScene.AddObserver(slicer.mrmlScene.EndImportEvent, _watchResults)
    _watchResults(slicer.mrmlScene)


def _watchResults(scene: Any, _event: str = "") -> None:
    """The results in a loaded scene are looked after whether or not the panel is ever opened."""
    from ImpecBrainSegLib.scene.nodes import has_results

    if has_results(scene):
        from ImpecBrainSegLib.scene.watcher import watch

        watch(scene)


class ImpecBrainSegWidget(ScriptedLoadableModuleWidget):
    def setup(self) -> None:
        from ImpecBrainSegLib.panels.module import ModulePanel

        super().setup()
        self.panel = ModulePanel(self.layout, slicer.mrmlScene)

    def enter(self) -> None:
        self.panel.enter()

    def exit(self) -> None:
        self.panel.leave()

    def cleanup(self) -> None:
        self.panel.close()


class ImpecBrainSegLogic(ScriptedLoadableModuleLogic):
    """Needs no widget and no main window. Bad input raises `impec_brainseg.InputError`, and adds no node."""

    def process(
        self,
        volumeNode: Any,
        landmarksNode: Any = None,
        atlas: Any = "marmoset",
        *,
        lesionNode: Any = None,
        lesionSegmentId: str = "",
        maskNode: Any = None,
        **options: Any,
    ) -> "Outputs":
        """Segment a volume, and wait for it. A second run on the same volume updates the nodes of the first.

        The lesion and the brain mask are segmentations or label maps.
        `options` are those of `impec_brainseg.segment`.
        """
        from ImpecBrainSegLib.library import Options, atlas_store, segment_any, silent
        from ImpecBrainSegLib.running.request import Nodes
        from ImpecBrainSegLib.scene.filling import add_result

        name, progress = options.pop("name", None), options.pop("progress", None)
        given = {
            key: value for key in ("lesion", "mask", "pairs", "also") if (value := options.pop(key, None)) is not None
        }
        nodes = Nodes(
            scan=volumeNode,
            landmarks=landmarksNode,
            lesion=lesionNode,
            lesion_segment_id=lesionSegmentId,
            mask=maskNode,
        )
        request = replace(nodes.request(atlas, Options(**options), name), **given)
        return add_result(volumeNode, segment_any(request, atlas_store(), progress or silent).files)

    def open(self, path: Any) -> "Outputs":
        """Load a result folder, with its bias-corrected scan as a new volume."""
        from ImpecBrainSegLib.scene.filling import open_result

        return open_result(slicer.mrmlScene, path)

    def outputs(self, volumeNode: Any) -> "Outputs | None":
        """What an earlier run on this volume left in the scene, which may have been saved and reopened since."""
        from ImpecBrainSegLib.scene.outputs import Outputs
        from ImpecBrainSegLib.scene.watcher import watch

        watch(slicer.mrmlScene)
        return Outputs.find(volumeNode)


class ImpecBrainSegTest(ScriptedLoadableModuleTest):
    def setUp(self) -> None:
        slicer.mrmlScene.Clear()

    def runTest(self) -> None:
        self.setUp()
        self.test_phantom()

    def test_phantom(self) -> None:
        from ImpecBrainSegLib.self_test import check_on_phantom

        self.delayDisplay("Loading, segmenting, saving and reopening the synthetic phantom")
        check_on_phantom(self, ImpecBrainSegLogic(), slicer.mrmlScene)
        self.delayDisplay("Test passed")
