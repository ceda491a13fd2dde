"""Segment Editor, as far as choosing a segmentation goes."""

import slicer


class SegmentEditor:
    """It is its own `editor`."""

    def __init__(self, scene):
        self._scene, self.editor = scene, self

    @property
    def _settings(self):
        if not self._scene.GetSingletonNode("SegmentEditor", "vtkMRMLSegmentEditorNode"):
            node = slicer.vtkMRMLSegmentEditorNode()
            node.SetSingletonTag("SegmentEditor")
            self._scene.AddNode(node)
        return self._scene.GetSingletonNode("SegmentEditor", "vtkMRMLSegmentEditorNode")

    def enter(self):
        if not self.segmentationNode():
            self.setSegmentationNode(self._scene.GetFirstNodeByClass("vtkMRMLSegmentationNode"))

    def exit(self):
        """It keeps its segmentation."""

    def segmentationNode(self):
        return self._settings.GetSegmentationNode()

    def setSegmentationNode(self, node):
        self._settings.SetAndObserveSegmentationNode(node)

    def setSourceVolumeNode(self, node):
        self._settings.SetAndObserveSourceVolumeNode(node)
