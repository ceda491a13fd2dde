"""Slicer's entry. Slicer imports this at every start, so all else is imported when it is first used."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import slicer
from slicer.ScriptedLoadableModule import (
    ScriptedLoadableModule,
    ScriptedLoadableModuleLogic,
    ScriptedLoadableModuleTest,
    ScriptedLoadableModuleWidget,
)

if TYPE_CHECKING:
    from ImpecBrainSegLib.running.jobs import Jobs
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
        self.logic = ImpecBrainSegLogic()
        self.panel = ModulePanel(self.layout, slicer.mrmlScene, self.logic, self.logic._jobs)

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

        Args:
            volumeNode: The scan.
            landmarksNode: A list of points. Without one the brain is searched for.
            atlas: As in `impec_brainseg.segment`.
            lesionNode: A segmentation or a label map of the lesion. Without one it is searched for, and proposed as a
                segmentation. Once that has been edited or emptied, later runs follow it.
            lesionSegmentId: One of its segments. By default all.
            maskNode: A corrected brain mask, as a segmentation or a label map.
            options: The other keywords of `impec_brainseg.segment`. `also` may be a volume node.
        """
        from ImpecBrainSegLib.logic import arguments_of, segment_now

        nodes = {"lesion": lesionNode, "segment_id": lesionSegmentId, "mask": maskNode}
        return segment_now(volumeNode, arguments_of(volumeNode, landmarksNode, atlas, nodes, options))

    def start(
        self,
        volumeNode: Any,
        landmarksNode: Any = None,
        atlas: Any = "marmoset",
        *,
        lesionNode: Any = None,
        lesionSegmentId: str = "",
        maskNode: Any = None,
        finished: "Callable[[Outputs | None, str], object] | None" = None,
        confirm: Callable[[], bool] | None = None,
        **options: Any,
    ) -> None:
        """As `process`, in another process, so that Slicer stays responsive. It returns at once.

        Args:
            volumeNode, landmarksNode, atlas, lesionNode, lesionSegmentId, maskNode, options: As in `process`.
            finished: Called with the outputs and "", or with None and what went wrong. Not called after `cancel`.
            confirm: Asked before the result enters the scene. If it says no, `finished` gets None and "".
        """
        from ImpecBrainSegLib.logic import arguments_of, start_segmenting

        nodes = {"lesion": lesionNode, "segment_id": lesionSegmentId, "mask": maskNode}
        arguments = arguments_of(volumeNode, landmarksNode, atlas, nodes, options)
        start_segmenting(self._jobs, volumeNode, arguments, finished, confirm)

    def cancel(self) -> None:
        """Stop the job that is running, if any. Nothing of it is kept."""
        self._jobs.cancel()

    @property
    def progress(self) -> tuple[str, float] | None:
        """The stage of the job that is running and the fraction of it that is done, or None without one."""
        return (self._jobs.stage, self._jobs.fraction) if self._jobs.worker else None

    @cached_property
    def _jobs(self) -> "Jobs":
        from ImpecBrainSegLib.running.jobs import Jobs

        return Jobs()

    def open(self, path: Any) -> "Outputs":
        """Load a result, with its bias-corrected scan as a new volume.

        Args:
            path: Its folder, or its run.json.
        """
        from ImpecBrainSegLib.scene.filling import open_result

        return open_result(slicer.mrmlScene, path)

    def outputs(self, volumeNode: Any) -> "Outputs | None":
        """What an earlier run left in the scene, which may have been saved and reopened since.

        Args:
            volumeNode: The scan that was segmented.
        """
        from ImpecBrainSegLib.scene.outputs import Outputs
        from ImpecBrainSegLib.scene.watcher import watch

        if scene := volumeNode and volumeNode.GetScene():
            watch(scene)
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
