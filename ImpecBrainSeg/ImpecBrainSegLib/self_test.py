"""What Slicer's Reload and Test checks: a scan from its file to a reopened scene."""

import unittest
from typing import Any

import numpy as np
import SimpleITK as sitk
import slicer

from .library import (
    PHANTOM,
    SCAN_NAME,
    nearest,
    phantom_atlas,
    phantom_landmarks,
    phantom_scan,
    phantom_to_atlas,
    scratch_file,
)
from .scene.volumes import volume_of


def check_on_phantom(case: unittest.TestCase, logic: Any, scene: Any) -> None:
    with scratch_file(f"{SCAN_NAME}.nii.gz") as file:
        saved = str(file.with_name("scene.mrb"))
        sitk.WriteImage(phantom_scan().reversed().image(), str(file))  # Left-handed, as many scans are.
        landmarks = scene.AddNewNodeByClass("vtkMRMLMarkupsFiducialNode")
        for landmark, ras in zip(phantom_atlas().landmarks, phantom_landmarks().tolist(), strict=True):
            landmarks.AddControlPoint(ras, landmark.id)
        _check(case, logic.process(slicer.util.loadVolume(str(file)), landmarks, PHANTOM))
        case.assertTrue(slicer.util.saveScene(saved))
        scene.Clear()
        slicer.util.loadScene(saved)
    outputs = logic.outputs(scene.GetFirstNodeByName(SCAN_NAME))
    _check(case, outputs)
    outputs.segmentations["areas"].GetSegmentation().RemoveSegment("V1_L")
    case.assertEqual([row["volume_mm3"] for row in outputs.result.volumes if row["abbreviation"] == "V1_L"], [0])


def _check(case: unittest.TestCase, outputs: Any) -> None:
    areas, found = phantom_atlas().layers["areas"], volume_of(outputs.labelmaps["areas"])
    truth = nearest(areas.labels, phantom_to_atlas(found.grid.points()))
    case.assertEqual(outputs.result.quality.verdict, "pass")
    case.assertGreater(np.mean(found.array[truth > 0] == truth[truth > 0]), 0.8)
    case.assertEqual(outputs.segmentations["areas"].GetSegmentation().GetNumberOfSegments(), len(areas.table))
