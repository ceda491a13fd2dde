"""The few widgets that the sections are built from."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import ctk
import qt
import slicer

from ..library import InputError, pictures, use_threads
from .session import Session

# On a light background, and on a dark one.
COLORS = {"pass": ("#1a7528", "#7bdc8a"), "warn": ("#9a5b00", "#ffc266"), "fail": ("#c22a20", "#ff9a90")}
PICTURE_WIDTH = 330  # What a dock of 400 pixels has room for.


def section(layout: Any, title: str, collapsed: bool = False) -> tuple[Any, Any]:
    """A collapsible box, and its form."""
    box = ctk.ctkCollapsibleButton()
    box.text = title
    layout.addWidget(box)
    form = qt.QFormLayout(box)
    form.rowWrapPolicy = qt.QFormLayout.WrapLongRows
    box.collapsed = collapsed
    return box, form


def text(form: Any = None) -> Any:
    """A label that wraps, can be copied, and never reads its text as markup."""
    label = qt.QLabel()
    label.textFormat, label.wordWrap = qt.Qt.PlainText, True
    label.setTextInteractionFlags(qt.Qt.TextSelectableByMouse)
    if form is not None:
        form.addRow(label)
    return label


def say(label: Any, message: str, grade: str = "") -> None:
    label.text, label.visible = message, bool(message)
    is_dark = label.palette.color(qt.QPalette.Window).lightness() < 128
    style = f"color: {COLORS[grade][is_dark]}; font-weight: bold" if grade else ""
    if label.styleSheet != style:  # Setting one makes Qt restyle the label, changed or not.
        label.styleSheet = style


def button(session: Session, title: str, tip: str, act: Callable[[], None]) -> Any:
    made = qt.QPushButton(title)
    made.toolTip = tip
    made.connect("clicked()", session.action(act))
    return made


def line(example: str, tip: str) -> Any:
    made = qt.QLineEdit()
    made.placeholderText, made.toolTip = example, tip
    return made


def number(least: float, most: float, unit: str, tip: str, decimals: int = 2) -> Any:
    made = qt.QDoubleSpinBox()
    made.decimals, made.suffix, made.toolTip = decimals, unit, tip
    made.setRange(least, most)
    made.minimumWidth = 70
    return made


def row(*widgets: Any) -> Any:
    layout = qt.QHBoxLayout()
    for widget in widgets:
        layout.addWidget(widget)
    return layout


def selector(session: Session, kinds: Sequence[str], tip: str, choose_node: Callable[[Any], None]) -> Any:
    """A selector changes by itself when a scene is loaded or a node deleted. Only a user's choice is passed on."""
    box = slicer.qMRMLNodeComboBox()
    box.nodeTypes, box.toolTip = list(kinds), tip
    box.showChildNodeTypes = box.addEnabled = box.removeEnabled = False
    box.noneEnabled = True
    box.setMRMLScene(session.scene)
    box.connect("nodeActivated(vtkMRMLNode*)", session.action(choose_node))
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


def pixmap(image: Any) -> Any:
    """From one of Pillow's, made to fit the panel."""
    small, made = image.copy(), qt.QPixmap()
    small.thumbnail((PICTURE_WIDTH, 2 * PICTURE_WIDTH))
    made.loadFromData(qt.QByteArray(pictures.encoded(small)))
    return made


def combo(titles: Sequence[str], tip: str) -> Any:
    made = qt.QComboBox()
    made.sizeAdjustPolicy, made.toolTip = qt.QComboBox.AdjustToMinimumContentsLengthWithIcon, tip
    made.addItems(list(titles))
    return made


def switch(title: str, tip: str) -> Any:
    made = qt.QCheckBox(title)
    made.toolTip = tip
    return made


def table_view(session: Session) -> Any:
    view = slicer.qMRMLTableView()
    view.setMRMLScene(session.scene)
    view.minimumHeight, view.toolTip = 160, "The table is also in the Data module, and is saved with the scene."
    return view


@contextmanager
def waiting() -> Iterator[None]:
    """For work in Slicer's own process, which gets the same threads, and so the same sums, as in a terminal."""
    qt.QApplication.setOverrideCursor(qt.Qt.WaitCursor)
    try:
        with use_threads(None):
            yield
    finally:
        qt.QApplication.restoreOverrideCursor()


class SegmentChooser:
    """A segmentation and one of its segments, or a label map. The choice is kept in the settings under `role`."""

    def __init__(self, session: Session, role: str, tip: str) -> None:
        self._session, self._role = session, role
        self.nodes = selector(session, ("vtkMRMLSegmentationNode", "vtkMRMLLabelMapVolumeNode"), tip, self._choose)
        self.segments = combo([], "One segment, or all together.")
        self.segments.connect(
            "activated(int)", session.action(lambda index: session.settings.set(f"{role}Segment", self._ids()[index]))
        )
        session.listeners.append(self._redraw)

    @property
    def node(self) -> Any:
        return self._session.settings.node(self._role)

    @property
    def segment_id(self) -> str:
        """Empty for all segments together."""
        chosen = str(self._session.settings.get(f"{self._role}Segment", ""))
        if self.node and chosen not in self._ids():
            raise InputError(f"The chosen segment of {self.node.GetName()} was deleted. Choose another, or all.")
        return chosen

    def _choose(self, node: Any) -> None:
        if node is not self.node:
            self._session.settings.set(f"{self._role}Segment", "")
        self._session.settings.set_node(self._role, node)

    def _ids(self) -> list[str]:
        return [
            "",
            *(
                self.node.GetSegmentation().GetSegmentIDs()
                if isinstance(self.node, slicer.vtkMRMLSegmentationNode)
                else ()
            ),
        ]

    def _redraw(self) -> None:
        self.nodes.setCurrentNode(self.node)
        names = [self.node.GetSegmentation().GetSegment(one).GetName() for one in self._ids()[1:]]
        chosen = self._session.settings.get(f"{self._role}Segment", "") if self.node else ""
        choose(self.segments, ["All segments", *names], self._ids().index(chosen) if chosen in self._ids() else -1)
        self.segments.enabled = bool(names or chosen)
