"""What Slicer's Reload and Test checks: a scan from its file to a reopened scene."""

import unittest
from typing import Any

import numpy as np
import SimpleITK as sitk
import slicer

from impec_brainseg.api.atlases import load_atlas
from impec_brainseg.api.samples import phantom_sample, phantom_truth
from impec_brainseg.api.scans import opened_image
from impec_brainseg.api.types import Atlas
from impec_brainseg.api.workfiles import temporary_file

from .scene.volumes import volume_of


def check_on_phantom(case: unittest.TestCase, logic: Any, scene: Any) -> None:
    sample = phantom_sample()
    atlas = load_atlas(sample.atlas)
    with temporary_file(f"{sample.name}.nii.gz") as file:
        saved = str(file.with_name("scene.mrb"))
        sitk.WriteImage(
            opened_image(sample.scan).volume().reversed().image(), str(file)
        )  # Left-handed, as many scans are.
        landmarks = scene.AddNewNodeByClass("vtkMRMLMarkupsFiducialNode")
        for landmark, ras in zip(atlas.landmarks, sample.landmarks.tolist(), strict=True):
            landmarks.AddControlPoint(ras, landmark.id)
        _check(case, logic.process(slicer.util.loadVolume(str(file)), landmarks, sample.atlas), atlas)
        case.assertTrue(slicer.util.saveScene(saved))
        scene.Clear()
        slicer.util.loadScene(saved)
    outputs = logic.outputs(scene.GetFirstNodeByName(sample.name))
    _check(case, outputs, atlas)
    outputs.segmentations["areas"].GetSegmentation().RemoveSegment("V1_L")
    case.assertEqual([row["volume_mm3"] for row in outputs.result.volumes if row["abbreviation"] == "V1_L"], [0])


def _check(case: unittest.TestCase, outputs: Any, atlas: Atlas) -> None:
    areas, found = atlas.layers["areas"], volume_of(outputs.labelmaps["areas"])
    truth = phantom_truth("areas", found.grid)
    case.assertEqual(outputs.result.quality.verdict, "pass")
    case.assertGreater(np.mean(found.array[truth > 0] == truth[truth > 0]), 0.8)
    case.assertEqual(outputs.segmentations["areas"].GetSegmentation().GetNumberOfSegments(), len(areas.table))
