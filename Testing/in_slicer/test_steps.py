"""One step at a time, in a narrow dock, with each message under its cause and in the panel's own words."""

import ast
import re

import pytest

from support.places import REPOSITORY


def places(window, panel):
    from slicer_host.pythonqt import raw

    for step, task in [(0, 0), (1, 0), *((2, task) for task in range(panel.tasks.choice.count))]:
        raw(panel.steps.tabs).setCurrentIndex(step)
        panel.tasks.choice.currentIndex = task
        window.idle()
        yield step, panel.tasks.choice.currentText


def test_every_step_fits_the_dock_whatever_the_names_and_every_control_has_a_tooltip(window, opened):
    from PySide6 import QtWidgets

    from ImpecBrainSegLib.scene.corrections import lesion_node

    opened.session.scan.SetName("sub-07_" * 20)
    opened.lesion.mask.nodes.setCurrentNode(lesion_node(opened.session.scan))
    opened.view.paint.currentIndex = 4
    for place in places(window, opened):
        assert window.frame.sizeHint().width() <= 380, place
        assert window.picture("panel").height <= 650, place
        assert min(box.width() for box in window.frame.findChildren(QtWidgets.QComboBox) if box.isVisible()) >= 70
    kinds = (
        QtWidgets.QPushButton,
        QtWidgets.QCheckBox,
        QtWidgets.QComboBox,
        QtWidgets.QAbstractSpinBox,
        QtWidgets.QLineEdit,
    )
    controls = [one for kind in kinds for one in window.frame.findChildren(kind) if not isinstance(one.parent(), kinds)]
    assert [one for one in controls if not one.toolTip()] == []
    assert opened.session.outputs.table.GetColumnTitle("subvoxel_volume_mm3") == "Volume (mm³)"


def test_an_error_stands_under_its_button_and_a_jobs_progress_stays_in_sight(window, opened):
    from PySide6 import QtCore

    from slicer_host.pythonqt import raw

    def top(widget):
        return raw(widget).mapTo(window.frame, QtCore.QPoint()).y()

    for button in (opened.plan.plan, opened.images.stats, opened.ct.align):
        window.press(button)
        window.picture("panel")
        assert opened.status.message.visible
        assert 0 < top(opened.status.message) - top(button) < 50
    window.press(opened.cortex.measure)
    window.reveal(opened.view.turn)
    window.press(opened.status.cancel)
    assert not opened.session.is_running


# The modules whose messages the panel can show, and the words in them that it never reaches.
REACHED = """core/options.py core/pipeline.py core/preparation core/quality core/registration core/labelling
core/result/subject.py core/result/caveats.py core/result/overlap.py
features/ct features/surgery features/editing features/pet
features/cortex/measuring.py api/surgery.py features/queries/probability.py features/diffusion/segmenting.py
features/longitudinal/pipeline.py"""
UNREACHED = {"--signs", "--click-error", "--margin", "--max-angle", "--threshold", "--sites", "--turn"}
UNREACHED |= {"--follow-surface"}
UNREACHED |= {"`ct`", "`surfaces`", "`pip install vtk`"}


def test_messages_name_the_panels_controls_and_no_flag(host):
    from ImpecBrainSegLib.panels.wording import for_panel

    roots = [REPOSITORY / "ImpecBrainSeg" / "impec_brainseg" / name for name in REACHED.split()]
    trees = [ast.parse(path.read_text("utf-8")) for root in roots for path in list(root.rglob("*.py")) or [root]]
    nodes = [node for tree in trees for node in ast.walk(tree)]
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    texts = [str(node.value) for node in nodes if isinstance(node, ast.Constant) and node not in docstrings]
    left = {word for text in texts if " " in text for word in re.findall(r"--[a-z-]+|`.+?`", for_panel(text))}
    assert left == UNREACHED


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("Give the true one with --voxel-size.", 'Give the true one with "Voxel size" under Advanced.'),
        ("m1--axes.nii is constant.", "m1--axes.nii is constant."),
    ],
)
def test_a_flag_becomes_its_control_and_a_users_name_stays(host, message, shown):
    from ImpecBrainSegLib.panels.wording import for_panel

    assert for_panel(message) == shown
