"""A list of named points to click in turn, with a hint and a picture for each."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import qt
import slicer

from impec_brainseg import InputError
from impec_brainseg.api.types import Array, Landmark

from ..scene import markups, placing, views
from ..scene.observers import Observers
from . import parts
from .form import Form
from .session import Session

_NODE = slicer.vtkMRMLMarkupsNode
_POINT_EVENTS = (_NODE.PointPositionDefinedEvent, _NODE.PointPositionUndefinedEvent, _NODE.PointEndInteractionEvent)


def placed_points(scan: Any, landmarks: Sequence[Landmark]) -> dict[str, Array]:
    if not (scan and landmarks and (node := markups.find_checklist(scan, landmarks))):
        return {}
    pairs = zip(landmarks, markups.points_of(node, scan), strict=True)
    return {landmark.id: point.ras for landmark, point in pairs if point.ras is not None}


class Checklist:
    """A section says which points there are and how each looks, and calls `redraw_list`."""

    def __init__(self, session: Session, node_title: str) -> None:
        self._session, self._node_title = session, node_title
        self._observers = Observers()
        self._pictured = object()
        self.checklist = qt.QListWidget()
        self.checklist.toolTip = "Click a point that is placed to go there."
        self.checklist.setHorizontalScrollBarPolicy(qt.Qt.ScrollBarAlwaysOff)
        self.checklist.connect("currentRowChanged(int)", session.action(lambda _: self._select()))
        self.checklist.connect("itemClicked(QListWidgetItem*)", session.action(lambda _: self._jump()))
        self.place = parts.button(session, "Place", "Click each point in a slice view, in turn.", self._toggle)
        self.redo = parts.button(session, "Redo", "Place the selected point again. You can also drag it.", self._redo)
        self.clear = parts.button(session, "Clear", "Remove all points.", lambda: self._fill({}))
        session.on_close.append(self._observers.clear)

    def _add_list(self, form: Form) -> None:
        """The guide comes first, so that it is in sight on a small screen."""
        self.hint, self.picture = parts.text(form), parts.picture(form)
        form.add(self.checklist)

    @property
    def _landmarks(self) -> Sequence[Landmark]:
        raise NotImplementedError

    def _guide(self, landmark: Landmark) -> Any:
        """A picture of where to click."""
        raise NotImplementedError

    @property
    def node(self) -> Any:
        scan = self._session.scan
        return markups.find_checklist(scan, self._landmarks) if scan and self._landmarks else None

    @property
    def _row(self) -> int:
        return int(max(self.checklist.currentRow, 0))

    def _made_node(self) -> Any:
        if not self._landmarks:
            raise InputError("This atlas has no landmarks. Press Apply: the brain will be searched for.")
        return self.node or markups.new_checklist(self._session.scan, self._landmarks, self._node_title)

    def _select(self) -> None:
        if placing.is_placing(node := self.node):
            placing.stop(node)
            if placing.next_open(node, self._row) == self._row:
                placing.start(node, self._row)

    def _jump(self) -> None:
        scan = self._session.scan
        if (point := placed_points(scan, self._landmarks).get(self._landmarks[self._row].id)) is not None:
            views.jump_to(self._session.scene, markups.world_point(scan, point))

    def _toggle(self) -> None:
        if placing.is_placing(self.node):
            placing.stop(self.node)
        else:
            self._when_ready(lambda: self._start(self._made_node(), self._row))

    def _when_ready(self, then: Callable[[], None]) -> None:
        then()

    def _redo(self) -> None:
        node, row = self._made_node(), self._row
        placing.stop(node)
        node.UnsetNthControlPointPosition(row)
        self._start(node, row)

    def _start(self, node: Any, row: int) -> None:
        views.bring_back(self._session.scan)
        placing.start(node, row)

    def _fill(self, positions: dict[str, Array]) -> None:
        placing.stop(self._made_node())
        markups.fill_checklist(self._made_node(), self._session.scan, self._landmarks, positions)

    def redraw_list(self, distances_mm: Mapping[str, float], wrong: str = "") -> None:
        landmarks, node = self._landmarks, self.node
        self._observers.watch_only([(node, event) for event in _POINT_EVENTS if node], self._session.changed)
        if self.checklist.count != len(landmarks):
            self.checklist.clear()
            self.checklist.addItems([landmark.title for landmark in landmarks])
            self.checklist.currentRow = 0
            self.checklist.setFixedHeight(min(len(landmarks), 10) * max(self.checklist.sizeHintForRow(0), 0) + 8)
        if placing.is_placing(node):
            if (number := placing.next_open(node, node.GetControlPointPlacementStartIndex())) is None:
                placing.stop(node)
            else:
                self.checklist.currentRow = number
        clicks = placed_points(self._session.scan, landmarks)
        for row, landmark in enumerate(landmarks):
            skipped = node and node.GetNthControlPointPositionStatus(row) == node.PositionMissing
            mark = "\u2717" if landmark.id == wrong else "\u2713" if landmark.id in clicks else "\u25cb"
            distance = distances_mm.get(landmark.id)
            after = "  (skipped)" if skipped else "" if distance is None else f"  ({distance:.1f} mm from the fit)"
            self.checklist.item(row).setText(f"{mark} {landmark.title}{after}")
        self.checklist.visible = self.picture.visible = bool(landmarks)
        current = landmarks[self._row] if landmarks else None
        parts.say(self.hint, f"{current.title}: {current.hint}" if current else "")
        if current and current is not self._pictured:
            self._pictured = current
            parts.show_picture(self.picture, self._guide(current))
        self.place.text = "Stop placing" if placing.is_placing(node) else "Place"
        self.place.enabled = not node or placing.next_open(node, 0) is not None
        self.redo.enabled = self.clear.enabled = bool(node)
