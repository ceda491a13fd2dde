"""The few widgets that the sections are built from."""

import io
from collections.abc import Callable, Sequence
from typing import Any

import qt
import slicer

from .form import Form
from .session import Session
from .wording import for_panel
from .wrapping import fit_height

# On a light background, and on a dark one.
COLORS = {"pass": ("#1a7528", "#7bdc8a"), "warn": ("#9a5b00", "#ffc266"), "fail": ("#c22a20", "#ff9a90")}
PICTURE_WIDTH = 330  # What a dock of 400 pixels has room for.
LEAST_LETTERS = 6  # Of a list that shares its row.


def _never_widens(widget: Any) -> None:
    """It takes the width that its row leaves, however long a name it shows."""
    widget.setSizePolicy(qt.QSizePolicy(qt.QSizePolicy.Ignored, qt.QSizePolicy.Fixed))
    widget.minimumWidth = (LEAST_LETTERS + 6) * widget.fontMetrics().horizontalAdvance("x")


def text(form: Form | None = None) -> Any:
    """A label that wraps, can be copied, and never reads its text as markup."""
    label = qt.QLabel()
    label.textFormat, label.wordWrap = qt.Qt.PlainText, True
    label.setTextInteractionFlags(qt.Qt.TextSelectableByMouse)
    _never_widens(label)
    label.visible = False
    if form:
        form.add(label)
    return label


def say(label: Any, message: str, grade: str = "") -> None:
    label.visible, message = bool(message), for_panel(message)
    is_dark = qt.QApplication.palette().color(qt.QPalette.Window).lightness() < 128
    style = f"color: {COLORS[grade][is_dark]}; font-weight: bold" if grade else ""
    if (label.text, label.styleSheet) != (message, style):
        label.text, label.styleSheet = message, style
        fit_height(label)


def button(session: Session, title: str, tip: str, act: Callable[[], None]) -> Any:
    made = qt.QPushButton(title)
    made.toolTip = tip
    made.connect("clicked()", session.action(act, made))
    return made


def line(example: str, tip: str) -> Any:
    made = qt.QLineEdit()
    made.placeholderText, made.toolTip = example, tip
    _never_widens(made)
    return made


def number(least: float, most: float, unit: str, tip: str, decimals: int = 2) -> Any:
    made = qt.QDoubleSpinBox()
    made.decimals, made.suffix, made.toolTip = decimals, unit, tip
    made.setRange(least, most)
    _never_widens(made)
    return made


def selector(session: Session, kinds: Sequence[str], tip: str, choose_node: Callable[[Any], None]) -> Any:
    """A selector changes by itself when a scene is loaded or a node deleted. Only a user's choice is passed on."""
    box = slicer.qMRMLNodeComboBox()
    box.nodeTypes, box.toolTip = list(kinds), tip
    box.showChildNodeTypes = box.addEnabled = box.removeEnabled = False
    box.noneEnabled = True
    _never_widens(box)
    box.setMRMLScene(session.scene)
    box.connect("nodeActivated(vtkMRMLNode*)", session.action(choose_node, box))
    session.on_close.append(lambda: box.setMRMLScene(None))
    return box


def kept_selector(session: Session, role: str, kinds: Sequence[str], tip: str) -> Any:
    """One whose choice is kept in the settings under `role`."""
    box = selector(session, kinds, tip, lambda node: session.settings.set_node(role, node))
    session.listeners.append(lambda: box.setCurrentNode(session.settings.node(role)))
    return box


def choose(combo: Any, titles: Sequence[str], index: int) -> None:
    """Items are replaced only if they differ, so that an open list does not close."""
    if [combo.itemText(number) for number in range(combo.count)] != list(titles):
        combo.clear()
        combo.addItems(list(titles))
    combo.currentIndex = index


def picture(form: Form) -> Any:
    label = qt.QLabel()
    label.visible = False
    return form.add(label)


def show_picture(label: Any, image: Any) -> None:
    """One of Pillow's, made to fit the panel. No layout may crop it."""
    small, made = image.copy(), qt.QPixmap()
    small.thumbnail((PICTURE_WIDTH, 2 * PICTURE_WIDTH))
    small.save(png := io.BytesIO(), "PNG")
    made.loadFromData(qt.QByteArray(png.getvalue()))
    label.setPixmap(made)
    label.setFixedHeight(small.height)


def combo(titles: Sequence[str], tip: str) -> Any:
    made = qt.QComboBox()
    made.toolTip = tip
    _never_widens(made)
    made.addItems(list(titles))
    return made


def switch(title: str, tip: str) -> Any:
    made = qt.QCheckBox(title)
    made.toolTip = tip
    return made


def table_view(session: Session, form: Form) -> Any:
    view = slicer.qMRMLTableView()
    view.setMRMLScene(session.scene)
    view.toolTip = "The table is also in the Data module, and is saved with the scene."
    view.verticalHeader().visible = False
    view.verticalHeader().defaultSectionSize = view.fontMetrics().height() + 6
    return form.add_elastic(view)


def show_table(view: Any, node: Any) -> None:
    """A view that is out of sight lets go of its table, since Slicer rebuilds it cell by cell at each change."""
    view.visible = bool(node)
    node = node if view.visible else None
    if view.mrmlTableNode() is not node:
        view.setMRMLTableNode(node)
