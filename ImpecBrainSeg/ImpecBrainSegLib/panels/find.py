"""The labels as a tree: searching it, going to one, and switching them on and off."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import qt

from impec_brainseg import InputError
from impec_brainseg.api.figures import region_names
from impec_brainseg.api.queries import describe_coordinates, matching_labels
from impec_brainseg.api.types import AREAS, Label

from ..scene import markups, views
from ..scene.outputs import Outputs
from ..scene.waiting import waiting
from . import parts
from .form import Form
from .session import Session
from .view import hidden_labels


class FindPanel:
    def __init__(self, session: Session, form: Form) -> None:
        self._session = session
        self._shown: Outputs | None = None
        self._leaves: dict[str, tuple[Any, str, Label]] = {}
        self._branches: list[tuple[Any, list[str]]] = []
        self._ticked: object = None
        self.box = form.box
        self.search = parts.line("V1, motor, hippocampus left...", "An abbreviation, or words of a name.")
        self.search.clearButtonEnabled = True
        self.search.connect("textChanged(QString)", session.action(self._filter))
        self.search.connect("returnPressed()", session.action(self._show_first, self.search))
        self.mark = parts.button(session, "Drop a point", "Mark the target that is described below.", self._mark)
        form.add(self.search, self.mark)
        self.tree = qt.QTreeWidget()
        self.tree.headerHidden, self.tree.indentation = True, 14
        self.tree.toolTip = "Click a label to go there. Its box shows or hides it."
        self.tree.connect(
            "itemClicked(QTreeWidgetItem*,int)", session.action(lambda item, _: self._go_to(item), self.search)
        )
        self.tree.connect("itemChanged(QTreeWidgetItem*,int)", session.action(lambda item, _: self._switch(item)))
        form.add_elastic(self.tree)
        self.target = parts.text(form)
        session.listeners.append(self._redraw)

    def _item(self, parent: Any, title: str, keys: list[str]) -> Any:
        item = qt.QTreeWidgetItem()
        item.setText(0, title)
        item.setData(0, qt.Qt.UserRole, "\n".join(keys))
        item.setCheckState(0, qt.Qt.Checked)
        parent.addChild(item) if parent else self.tree.addTopLevelItem(item)
        return item

    def _grow(self, outputs: Outputs) -> None:
        """Areas come first, by region."""
        files, region_of = outputs.record.files, region_names(outputs.record.result)
        for layer in sorted(files.layers, key=lambda name: name != AREAS):
            groups: dict[str, list[Label]] = defaultdict(list)
            for label in sorted(files.table(layer), key=lambda one: one.abbreviation.casefold()):
                groups[region_of.get(label.index, "") if layer == AREAS else ""].append(label)
            top = self._branch(None, layer, layer, files.table(layer))
            for name, labels in sorted(groups.items(), key=lambda group: (not group[0], group[0])):
                parent = self._branch(top, name, layer, labels) if name else top
                for label in labels:
                    key = f"{layer}:{label.abbreviation}"
                    self._leaves[key] = self._item(parent, label.title, [key]), layer, label
                    self._leaves[key][0].setData(0, qt.Qt.DecorationRole, qt.QColor(label.color))

    def _branch(self, parent: Any, title: str, layer: str, labels: Sequence[Label]) -> Any:
        keys = [f"{layer}:{one.abbreviation}" for one in labels]
        self._branches.append((self._item(parent, title, keys), keys))
        return self._branches[-1][0]

    def _matches(self) -> list[str]:
        result = self._session.need_outputs().record.result
        return [f"{layer}:{label.abbreviation}" for layer, label in matching_labels(result, self.search.text)]

    def _filter(self, text: str) -> None:
        kept = set(self._matches() if text.strip() else self._leaves)
        for key, (item, _, _) in self._leaves.items():
            item.setHidden(key not in kept)
        for number, (item, keys) in enumerate(self._branches):
            item.setHidden(kept.isdisjoint(keys))
            item.setExpanded(bool(text.strip()) or number == 0)
        self._session.found = ""
        parts.say(self.target, "" if kept else "No label matches.")
        views.show_overlay(None)

    def _show_first(self) -> None:
        if matches := self._matches():
            self.tree.setCurrentItem(self._leaves[matches[0]][0])
            self._go_to(self._leaves[matches[0]][0])

    def _switch(self, item: Any) -> None:
        leaves = [self._leaves[key] for key in item.data(0, qt.Qt.UserRole).split("\n")]
        own, hidden = {(layer, label.index) for _, layer, label in leaves}, hidden_labels(self._session)
        hidden = hidden | own if item.checkState(0) == qt.Qt.Unchecked else hidden - own
        self._session.settings.set("hidden", " ".join(f"{layer}:{index}" for layer, index in sorted(hidden)))

    def _located(self, key: str) -> tuple[dict[str, Any], list[float]]:
        outputs = self._session.outputs_to_ask()
        (row,) = outputs.result.where(label=key)
        if row["scan_R"] is None:
            raise InputError(f"{self._leaves[key][2].title} has no voxel in this scan.")
        return row, markups.world_point(outputs.scan, np.array([row[f"scan_{axis}"] for axis in "RAS"]))

    def _go_to(self, item: Any) -> None:
        key = item.data(0, qt.Qt.UserRole)
        if item.childCount() or item.checkState(0) == qt.Qt.Unchecked:
            return
        with waiting():
            row, world = self._located(key)
            views.show_overlay(self._session.need_outputs().probability(key))
        self._session.found = key
        views.jump_to(self._session.scene, world)
        depths = ", ".join(
            f"depth {whence} beyond the scan" if row[column] is None else f"{row[column]:.1f} mm {whence}"
            for column, whence in (
                ("depth_mm", "from the brain's surface"),
                ("depth_from_pia_mm", "from the pia above"),
            )
        )
        score = "" if row["score"] is None else f"score {row['score']:.2f}, "
        parts.say(self.target, "\n".join([f"Target: {score}{depths}", *describe_coordinates(row, "\n    ")]))

    def _mark(self) -> None:
        row, world = self._located(self._session.found)
        node = self._session.need_outputs().record.node("targets", markups.KIND, "targets")
        node.CreateDefaultDisplayNodes()
        node.SetNthControlPointLocked(node.AddControlPointWorld(world, row["abbreviation"]), True)

    def _redraw(self) -> None:
        outputs, hidden = self._session.outputs, hidden_labels(self._session)
        if outputs is not self._shown:
            self._shown, self._leaves, self._branches, self._ticked = outputs, {}, [], None
            self._session.found = self.search.text = ""
            self.tree.clear()
            parts.say(self.target, "")
            if outputs:
                self._grow(outputs)
                for item, _ in self._branches[:1]:
                    item.setExpanded(True)
        self.box.visible, self.mark.enabled = bool(outputs), bool(self._session.found)
        if hidden != self._ticked:
            self._ticked = hidden
            shown = {key: (layer, label.index) not in hidden for key, (_, layer, label) in self._leaves.items()}
            for item, keys in [*self._branches, *((leaf[0], [key]) for key, leaf in self._leaves.items())]:
                states = {qt.Qt.Checked if shown[key] else qt.Qt.Unchecked for key in keys}
                item.setCheckState(0, states.pop() if len(states) == 1 else qt.Qt.PartiallyChecked)
