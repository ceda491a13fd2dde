"""Correcting a result: by editing its segments, or by running again with a brain mask or point pairs."""

from typing import Any

from impec_brainseg import InputError

from ..background import single_shot
from ..scene import corrections, looks, placing, views
from ..scene.edits import edit_remarks
from ..scene.observers import Observers
from ..scene.visibility import set_visible
from ..scene.waiting import waiting
from . import parts
from .editor import open_editor
from .form import Form
from .session import Session
from .view import hidden_labels


class CorrectionsPanel:
    def __init__(self, session: Session, form: Form) -> None:
        self._session = session
        self.box = form.box
        self.layers = parts.combo([], "The layer to edit.")
        self.edit_layer = parts.button(
            session,
            "Edit labels",
            "Open this layer in Segment Editor. The result follows your edits.",
            self._edit_layer,
        )
        self.edit_mask = parts.button(
            session, "Edit mask", "Correct the brain mask in Segment Editor, and then run again.", self._edit_mask
        )
        self.clear_mask = parts.button(
            session, "Clear", "Delete the corrected mask.", lambda: self._remove(corrections.mask_node(session.scan))
        )
        self.add_pair = parts.button(
            session, "Add pair", "Click where a feature's label lies now, then where it should lie.", self._add_pair
        )
        self.clear_pairs = parts.button(
            session, "Clear", "Delete all pairs.", lambda: self._remove(corrections.pairs_node(session.scan))
        )
        self.again = parts.button(
            session, "Run again", "Segment the scan again, with the mask and the pairs.", lambda: session.apply()
        )
        form.add(self.layers, self.edit_layer, caption="Layer:")
        form.add(self.edit_mask, self.clear_mask, caption="Brain:")
        form.add(self.add_pair, self.clear_pairs, caption="Points:")
        form.add(self.again)
        self.status = parts.text(form)
        self._timer = single_shot(session.changed)
        self._points = Observers()
        session.listeners.append(self._redraw)
        session.on_close += [self._timer.stop, self._points.clear]

    def _edit_layer(self) -> None:
        outputs, layer = self._session.outputs_to_ask(), self.layers.currentText
        if not (node := outputs.segmentations.get(layer)):
            raise InputError("That segmentation was deleted. Press Apply to get it back.")
        if mask := corrections.mask_node(outputs.scan):
            set_visible(mask.GetDisplayNode(), False)
        with waiting():
            looks.drop_drawings(outputs.record)
            looks.show_layer(outputs.record, layer, hidden_labels(self._session), fill=True, smooth=False)
            open_editor(node, outputs.scan)

    def _edit_mask(self) -> None:
        scan, record = self._session.scan, self._session.outputs_to_ask().record
        for node in record.nodes("segmentation_").values():
            set_visible(node.GetDisplayNode(), False)
        open_editor(corrections.mask_node(scan) or corrections.new_mask(scan, record.files), scan)

    def _add_pair(self) -> None:
        scan = self._session.outputs_to_ask().scan
        node = corrections.pairs_node(scan)
        first = placing.next_open(node, 0) if node else None
        first = corrections.add_pair(scan) if first is None else first
        views.bring_back(scan)
        placing.start(corrections.pairs_node(scan), first)

    def _remove(self, node: Any) -> None:
        placing.stop(node)
        self._session.scene.RemoveNode(node)

    def _point_placed(self) -> None:
        node = corrections.pairs_node(self._session.scan)
        if node and placing.next_open(node, 0) is None:
            placing.stop(node)
        self._timer.start(0)

    def _redraw(self) -> None:
        session, outputs = self._session, self._session.outputs
        mask, pairs = corrections.mask_node(session.scan), corrections.pairs_node(session.scan)
        self._points.watch_only([(pairs, pairs.PointPositionDefinedEvent)] if pairs else [], self._point_placed)
        count = len(corrections.pair_names(session.scan))
        self.edit_layer.enabled = self.edit_mask.enabled = self.add_pair.enabled = bool(
            outputs and not session.is_running
        )
        self.clear_mask.enabled, self.clear_pairs.enabled = bool(mask), bool(count)
        self.again.enabled = bool(outputs and not session.is_running)
        layers = outputs.record.files.layers if outputs else []
        parts.choose(self.layers, layers, min(max(self.layers.currentIndex, 0), len(layers) - 1))
        lines = edit_remarks(outputs.record) if outputs else []
        if used := ["the corrected mask"] * bool(mask) + [f"{count} pair{'s' * (count > 1)}"] * bool(count):
            lines.append(f"The next run follows {' and '.join(used)}.")
        if placing.is_placing(pairs) and (number := placing.next_open(pairs, 0)) is not None:
            is_first = pairs.GetNthControlPointLabel(number).endswith("from")
            lines.append("Click where the label lies now." if is_first else "Click where it should lie.")
        parts.say(self.status, "\n".join(lines))
