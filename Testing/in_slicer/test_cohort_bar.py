"""A cohort is opened, and each scan corrected, rated and saved back."""

import numpy as np
import pytest

from impec_brainseg import load_result
from impec_brainseg.core.result.folder import read_result
from support.cohorts import column, made_cohort
from support.phantoms import GRID, ball, truth


@pytest.fixture
def cohort(phantom_folder, phantom_file, tmp_path):
    animals = {f"sub-{name}": ({}, {}) for name in "ab"}
    folder = made_cohort(read_result(phantom_folder), tmp_path / "out", animals, phantom_file)
    for name in animals:  # `altered` changes the volumes and not the labels, which an edit would notice.
        for suffix in ("volumes.tsv", "from-atlas_to-scan_xfm.h5", "from-scan_to-atlas_xfm.h5"):
            (folder / name / "anat" / f"{name}_{suffix}").write_bytes((phantom_folder / f"head_{suffix}").read_bytes())
    return folder


@pytest.mark.long
def test_scans_are_stepped_through_and_no_correction_is_lost_on_the_way(window, cohort, phantom_file):
    from impec_brainseg.api.lesions import lesion_labels
    from impec_brainseg.features.atlas_making.phantom import phantom_scan
    from ImpecBrainSegLib.scene.corrections import lesion_node
    from ImpecBrainSegLib.scene.segmentations import set_segments
    from ImpecBrainSegLib.scene.volumes import volume_of

    panel = window.open_module()
    bar, session = panel.cohort, panel.session
    window.answers.append(cohort)
    window.press(bar.open)
    assert (session.scan.GetName(), session.atlas_name, session.warnings) == ("sub-a", "phantom", [])
    assert np.array_equal(volume_of(session.scan).array, phantom_scan().array)
    volumes = window.scene.GetNumberOfNodesByClass("vtkMRMLVolumeNode")

    session.outputs.segmentations["areas"].GetSegmentation().RemoveSegment("V1_L")
    window.answers.append(False)
    window.press(bar.next)
    assert (session.scan.GetName(), "not in its folder" in window.shown[-1]) == ("sub-a", True)
    bar.note.text = "V1 is gone"
    window.press(bar.reject)
    assert (session.scan.GetName(), session.problem) == ("sub-b", "")
    assert window.scene.GetNumberOfNodesByClass("vtkMRMLVolumeNode") == volumes
    rows = zip(
        *(column(cohort / "measures.tsv", name) for name in ("abbreviation", "volume_mm3", "review_note")), strict=True
    )
    assert next(row for row in rows if row[0] == "V1_L") == ("V1_L", "0", "V1 is gone")

    lesion = ball(GRID, (6, 4, 6), 2.5) & (truth("tissues") > 0)
    set_segments(lesion_node(session.scan), phantom_scan().with_array(lesion.astype(np.uint8)), GRID, lesion_labels())
    session.settings.set_node("Lesion", lesion_node(session.scan))
    window.press(bar.accept)
    assert ("not yet in the result" in session.problem, load_result(cohort / "sub-b/anat").rating) == (True, None)
    window.press(panel.run.apply)
    window.finish_job()
    window.press(bar.accept)
    record = read_result(cohort / "sub-b/anat").record
    assert (record.lesion_mm3, record.start.found_by) == (pytest.approx(lesion.sum() * GRID.voxel_mm3), "landmarks")
    assert column(cohort / "status.tsv", "rating") == ["rejected", "accepted"]

    (elsewhere := load_result(cohort / "sub-b/anat")).cortex()
    elsewhere.save(cohort / "sub-b/anat", overwrite=True)
    session.outputs.segmentations["areas"].GetSegmentation().RemoveSegment("V2_L")
    window.press(bar.save)
    assert "was changed in its folder" in session.problem
    window.answers.append(True)
    window.press(bar.close)
    assert (window.scene.GetNumberOfNodesByClass("vtkMRMLVolumeNode"), bar.box.visible) == (0, False)
