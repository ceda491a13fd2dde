"""Saved scenes in a Slicer that lacks the module."""

import slicer

from .user import SLICES


def main(user):
    assert not hasattr(slicer.modules, "impecbrainseg"), "Remove the module from this Slicer's own extensions first."
    for name in ("sample", "animal", "batch"):
        with user.step(f"{name}.mrb shows its labels without the module"):
            slicer.util.loadScene(str(user.folder / f"{name}.mrb"))
            assert min(map(user.coloured, SLICES)) > 0.01
            if name != "sample":  # After Close Scene, Slicer keeps a human head's clipping range until the view moves.
                user.drag([0, 0, 0], [0, 0, 1], "3D")
            assert user.coloured("3D") > 0.05
            display = slicer.util.getNode("* areas").GetDisplayNode()
            assert len(display.GetVisibleSegmentIDs()) == 232
            # Slicer logs errors on closing any scene with two segmentations, unless they are removed first.
            for node in reversed(slicer.util.getNodesByClass("vtkMRMLSegmentationNode")):
                user.scene.RemoveNode(node)
            user.scene.Clear()
