from pathlib import Path

import numpy as np
import pytest

from impec_brainseg.features.atlas_making.phantom import phantom_scan
from impec_brainseg.numerics.grid import affine


@pytest.mark.long
def test_a_later_visit_gets_its_labels_and_its_change(window, scan):
    from ImpecBrainSegLib.scene.volumes import new_volume_node, volume_of

    panel = window.open_module()
    panel.session.settings.set("atlas", "phantom")
    later = new_volume_node(window.scene, "later", phantom_scan().moved(affine(np.eye(3) * 0.98)))
    panel.visits.later.setCurrentNode(later)
    window.type(panel.visits.times, "1y 3y")
    window.press(panel.visits.measure)
    window.finish_job()
    rate = panel.visits.answer.mrmlTableNode().GetTable().GetValueByName(0, "rate_percent_per_year").ToDouble()
    assert rate == pytest.approx(100 * (0.98**3 - 1) / 2, abs=0.2)
    assert volume_of(window.scene.GetFirstNodeByName("later areas labels")).array.any()
    shown = [window.scene.GetFirstNodeByName(f"{one.GetName()} areas").GetDisplayVisibility() for one in (scan, later)]
    assert shown == [1, 0]
    window.press(panel.visits.report)
    assert "flicker" in Path(window.shown[-1]).read_text()
    window.scene.GetFirstNodeByName("later areas").GetSegmentation().RemoveSegment("V1_L")
    window.answers.append(False)
    window.press(panel.visits.measure)
    assert ("discards your edits" in window.shown[-1], panel.session.is_running) == (True, False)
