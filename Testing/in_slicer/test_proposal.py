"""The lesion that a run proposes is a segment, and the next run follows what the user does with it."""

import numpy as np
import pytest

from support.injuries import injured_phantom
from support.measures import dice
from support.phantoms import GRID, saved, subject_of

SCAN, TRUTH = injured_phantom()


@pytest.fixture
def injured(host, tmp_path):
    return host.load_volume(saved(SCAN.reversed(), tmp_path / "injured.nii.gz"))


def drawn(scan):
    from impec_brainseg.numerics.sampling import nearest
    from ImpecBrainSegLib.scene.proposal import proposal_node
    from ImpecBrainSegLib.scene.segmentations import mask_of

    return nearest(mask_of(proposal_node(scan), "", scan), GRID.points(float)) > 0


def redraw(scan, mask):
    from impec_brainseg.api.lesions import lesion_labels
    from ImpecBrainSegLib.scene.proposal import proposal_node
    from ImpecBrainSegLib.scene.segmentations import set_segments

    set_segments(proposal_node(scan), SCAN.with_array(mask.astype(np.uint8)), GRID, lesion_labels())


@pytest.mark.long
def test_an_untouched_proposal_is_searched_for_again_and_an_edited_one_is_followed(logic, injured):
    for _ in range(2):
        record = subject_of(logic.process(injured, atlas="phantom").result).files.record
        assert record.is_lesion_proposed
    assert dice(drawn(injured), TRUTH) > 0.85
    half = TRUTH & (np.indices(GRID.shape)[1] < np.argwhere(TRUTH)[:, 1].mean())
    redraw(injured, half)
    record = subject_of(logic.process(injured, atlas="phantom").result).files.record
    assert (record.is_lesion_proposed, record.lesion_mm3) == (False, pytest.approx(half.sum() * GRID.voxel_mm3))
    assert np.array_equal(drawn(injured), half)
    redraw(injured, np.zeros_like(half))
    assert not subject_of(logic.process(injured, atlas="phantom").result).files.lesion


@pytest.mark.long
def test_the_panel_accepts_rejects_and_searches_again(window, injured, tmp_path):
    panel = window.open_module()
    panel.session.settings.set("atlas", "phantom")
    panel.session.present(injured)
    panel.session.changed()
    assert not panel.proposal.box.visible

    def after(button):
        window.press(button)
        window.finish_job()
        return subject_of(panel.session.outputs.result).files.record

    proposed = after(panel.run.apply)
    assert "edit, accept or reject it under View" in panel.results.verdict.text
    window.press(panel.lesion.own)
    assert panel.lesion.answer.mrmlTableNode().GetTable().GetValueByName(0, "lesion_mm3").ToDouble() == pytest.approx(
        proposed.lesion_mm3
    )
    window.answers.append(tmp_path / "lesion.svg")
    window.press(panel.lesion.figure)
    assert ">lesion<" in (tmp_path / "lesion.svg").read_text("utf-8")
    accepted = after(panel.proposal.accept)
    assert (accepted.quality.verdict, accepted.lesion_mm3) == ("pass", proposed.lesion_mm3)
    segments = panel.session.outputs.segmentations["areas"].GetSegmentation()
    segments.RemoveSegment(segments.GetNthSegmentID(0))
    window.answers += [False, True]  # to the question whether to discard that edit
    window.press(panel.proposal.reject)
    assert drawn(injured).any()
    assert after(panel.proposal.reject).lesion_mm3 == 0
    assert after(panel.proposal.search).is_lesion_proposed
