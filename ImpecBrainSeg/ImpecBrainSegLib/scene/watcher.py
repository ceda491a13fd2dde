"""Keeps each scan's nodes true to it, whichever module is open: in their place, in their views, and after an edit."""

import logging
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any

import slicer
import vtk

from impec_brainseg import InputError

from ..background import Background, single_shot
from . import views, visibility
from .edits import Edits
from .looks import drop_drawings, hide_drawings
from .migration import adopt
from .nodes import SCAN, can_lie_under, nodes_of
from .observers import Observers
from .record import Record
from .segment_editor import editor_node, steer_to_lesion
from .volumes import own_matrix

PAUSE_MS = 700  # Longer than the gap between two strokes of a brush.
_MODIFIED = vtk.vtkCommand.ModifiedEvent
_SEGMENTATION = slicer.vtkSegmentation
_REDRAWN = (_SEGMENTATION.SourceRepresentationModified, _SEGMENTATION.SegmentRemoved)
_LISTED = (_SEGMENTATION.SegmentAdded, _SEGMENTATION.SegmentModified)

_watchers: dict[Any, "Watcher"] = {}


def watch(scene: Any) -> "Watcher":
    """Call it again after attaching nodes."""
    if scene not in _watchers:
        _watchers[scene] = Watcher(scene)
    _watchers[scene].refresh()
    return _watchers[scene]


class Watcher:
    """`listeners` hear when the slices show another volume, a scan has moved, or edits have been counted."""

    def __init__(self, scene: Any) -> None:
        self._scene = scene
        self.listeners: list[Callable[[], None]] = []
        self._places: dict[Any, tuple[Any, list[float]]] = {}
        self._shown: object = None
        self._adopted: list[Record] = []
        self._outdated: set[Record] = set()
        self._is_refreshing = False
        self._background, self._soon, self._pause = (
            Background(),
            single_shot(self._on_idle),
            single_shot(self._count_edits),
        )
        self._loaded = single_shot(partial(views.fit_clipping, scene))
        self._views, self._strokes, self._segments, self._own = Observers(), Observers(), Observers(), Observers()
        self._editor = Observers()
        self._own.add(scene, scene.EndImportEvent, self.refresh)
        self._own.add(scene, scene.StartCloseEvent, self._forget)
        for event in (scene.NodeAddedEvent, scene.NodeRemovedEvent, scene.EndBatchProcessEvent):
            self._own.add(scene, event, self._soon.start)

    @property
    def is_busy(self) -> bool:
        """With edits that it has not yet counted."""
        return bool(self._pause.active or self._background.is_busy)

    def _forget(self) -> None:
        self._pause.stop()
        self._background.cancel()
        self._places, self._adopted, self._outdated = {}, [], set()
        for observers in (self._views, self._strokes, self._segments):
            observers.clear()
        views.forget_orientations(self._scene)
        # As segmentations leave a closing scene, the slice controllers go on to each next one, and log errors if the
        # subject hierarchy has gone before.
        own = [node for record in Record.all_in(self._scene) for node in record.nodes().values()]
        for node in reversed(nodes_of(self._scene, "vtkMRMLSegmentationNode")):
            if node in own or node.GetNodeReference(SCAN):
                self._scene.RemoveNode(node)

    def _on_idle(self) -> None:
        while self._outdated:
            drop_drawings(self._outdated.pop())
        self.refresh()
        if not self._scene.IsBatchProcessing():
            steer_to_lesion(self._scene, self._adopted)

    def refresh(self) -> None:
        if self._is_refreshing or self._scene.IsBatchProcessing():
            return
        self._is_refreshing = True
        try:
            self._refresh()
        finally:
            self._is_refreshing = False

    def _refresh(self) -> None:
        scene = self._scene
        every = Record.all_in(scene)
        records = {record.scan: record for record in every if record.scan}
        for new in set(records.values()) - set(self._adopted):
            adopt(new)
            self._loaded.start()
        for orphan in (record for record in every if not record.scan):
            visibility.confine(orphan.nodes().values(), [] if visibility.backgrounds(scene) else None)
        self._adopted = list(records.values())
        attached = defaultdict(list)
        for node in nodes_of(scene, "vtkMRMLTransformableNode"):
            if scan := node.GetNodeReference(SCAN):
                attached[scan].append(node)
        places = {scan: (scan.GetParentTransformNode(), own_matrix(scan)) for scan in attached}
        for scan, nodes in attached.items():
            record = records.get(scan)
            of_result = list(record.nodes().values()) if record else []
            others = [node for node in nodes if node not in of_result]
            self._move(scan, of_result, others, self._places.get(scan, places[scan]))
            own_views = visibility.views_of(scan, list(attached))
            visibility.confine(others, own_views)
            is_misplaced = record and record.is_readable and not record.is_in_place
            visibility.confine(of_result, [] if is_misplaced else own_views)
        # A scan keeps the matrix from before a change, since hardening changes that first and its parent later.
        kept = {scan: old for scan, old in self._places.items() if scan in places and old[0] is places[scan][0]}
        self._places = places | kept
        if (shown := (visibility.backgrounds(scene), places)) != self._shown:
            self._shown = shown
            visibility.clear_foreign_overlays(scene)
            self._tell()
        self._observe(list(attached), list(records.values()))

    def _move(self, scan: Any, of_result: list[Any], others: list[Any], before: tuple[Any, list[float]]) -> None:
        """A hardened scan needs a new result, but its landmarks and masks stay where they are on it."""
        if (parent := scan.GetParentTransformNode()) is before[0]:
            return
        is_hardened = not parent and own_matrix(scan) != before[1]
        for node in (*of_result, *others):
            if node.GetNodeReference(SCAN) and node.GetParentTransformNode() is before[0]:
                if is_hardened and node in others:
                    node.HardenTransform()
                elif can_lie_under(node, parent):
                    node.SetAndObserveTransformNodeID(scan.GetTransformNodeID())

    def _observe(self, scans: list[Any], records: list[Record]) -> None:
        arranging = [*nodes_of(self._scene, visibility.COMPOSITE), *nodes_of(self._scene, "vtkMRMLLayoutNode"), *scans]
        self._editor.watch_only([(node, _MODIFIED) for node in [editor_node(self._scene)] if node], self._soon.start)
        moves = [(scan, scan.TransformModifiedEvent) for scan in scans]
        self._views.watch_only([(node, _MODIFIED) for node in arranging] + moves, self._rearranged)
        nodes = [node for record in records for node in record.nodes("segmentation_").values()]
        self._strokes.watch_only([(node, event) for node in nodes for event in _REDRAWN], self._edited)
        self._segments.watch_only([(node, event) for node in nodes for event in _LISTED], self._wait_for_pause)

    def _rearranged(self) -> None:
        """At once for a script, and again when the layout has settled."""
        self.refresh()
        self._soon.start()

    def _tell(self) -> None:
        for listener in self.listeners:
            listener()

    def _edited(self) -> None:
        for record in self._adopted if not self._scene.IsBatchProcessing() else ():
            if not record.is_being_filled and Edits.touched(record):
                hide_drawings(record)  # They go later: the Data module may be in the middle of deleting them.
                self._outdated.add(record)
                self._soon.start()
        self._wait_for_pause()

    def _wait_for_pause(self) -> None:
        self._background.cancel()
        self._pause.start(PAUSE_MS)

    def _count_edits(self) -> None:
        """Slicer gives no notice of a save, so label maps and tables must already agree with the segments by then."""
        for record in self._adopted:
            try:
                if edits := Edits.of(record):
                    self._background.start(edits.count, partial(self._counted, edits))
                    return
            except InputError as error:
                logging.warning("ImpecBrainSeg: %s", error)
        self._tell()

    def _counted(self, edits: Edits, done: Future[None]) -> None:
        try:
            done.result()
        except InputError as error:
            logging.warning("ImpecBrainSeg: %s", error)
            self._tell()
        else:
            edits.apply()
            self._count_edits()
