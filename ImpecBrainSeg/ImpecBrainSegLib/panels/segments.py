"""Choosing a lesion, or drawing one."""

from typing import Any

import slicer

from impec_brainseg import InputError

from ..scene.corrections import lesion_node
from . import parts
from .editor import open_editor
from .form import Form
from .session import Session


class SegmentChooser:
    """A segmentation and one of its segments, or a label map. The choice is kept in the settings under `role`."""

    def __init__(self, session: Session, form: Form, role: str, tip: str) -> None:
        self._session, self._role = session, role
        kinds = ("vtkMRMLSegmentationNode", "vtkMRMLLabelMapVolumeNode")
        self.nodes = parts.selector(session, kinds, tip, self._choose)
        self.segments = parts.combo([], "One segment, or all together.")
        self.segments.connect(
            "activated(int)", session.action(lambda index: session.settings.set(f"{role}Segment", self._ids()[index]))
        )
        self.draw = parts.button(
            session, "Draw a lesion", "Paint it in Segment Editor, in a segmentation of its own.", self._draw
        )
        form.add(self.nodes, self.draw, caption=f"{role}:")
        form.add(self.segments, caption="Segment:")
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

    def _draw(self) -> None:
        self._choose(node := lesion_node(self._session.scan))
        open_editor(node, self._session.scan)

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
        parts.choose(
            self.segments, ["All segments", *names], self._ids().index(chosen) if chosen in self._ids() else -1
        )
        self.segments.enabled = bool(names or chosen)
        self.draw.enabled = bool(self._session.scan)
