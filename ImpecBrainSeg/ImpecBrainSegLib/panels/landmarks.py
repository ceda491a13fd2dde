"""The checklist of landmarks."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import qt

from impec_brainseg.api.landmarks import clicks_found, clicks_in, fewest_landmarks, landmark_guide, review_clicks
from impec_brainseg.api.result import load_result
from impec_brainseg.api.types import Landmark, Review

from ..running.tasks import segmenting
from ..scene import placing
from ..scene.inputs import segment_arguments
from . import parts
from .checklist import Checklist, placed_points
from .form import Form
from .session import Session


def review_of(session: Session) -> Review:
    atlas = session.atlas
    clicks = placed_points(session.scan, atlas.landmarks if atlas else ())
    return review_clicks(atlas, clicks) if clicks and atlas else Review()


class LandmarksPanel(Checklist):
    def __init__(self, session: Session, layout: Any) -> None:
        super().__init__(session, "landmarks")
        form = Form(session, layout, "Landmarks (optional)")
        self.box = form.box
        self.skip = parts.button(
            session, "Skip", f"Leave the selected one out. {fewest_landmarks()} that span 3D will do.", self._skip
        )
        self.load = parts.button(session, "Load...", "Read a .mrk.json, an .fcsv or a table.", self._load)
        self.find = parts.button(
            session, "Find landmarks", "Place them all automatically, for you to correct.", self._find
        )
        form.add(self.place, self.redo, self.skip)
        self.verdict = parts.text(form)
        self._add_list(form)
        form.add(self.find, self.load, self.clear)
        session.listeners.append(self._redraw)

    @property
    def _landmarks(self) -> tuple[Landmark, ...]:
        return self._session.atlas.landmarks if self._session.atlas else ()

    def _skip(self) -> None:
        node, row = self._made_node(), self._row
        was_placing = placing.is_placing(node)
        placing.stop(node)
        node.SetNthControlPointPositionMissing(row)
        if was_placing:
            placing.start(node, row)

    def _load(self) -> None:
        def load() -> None:
            kinds = "Points (*.json *.fcsv *.csv *.tsv *.txt);;All files (*)"
            if path := qt.QFileDialog.getOpenFileName(None, "Load landmarks", "", kinds):
                self._fill(clicks_in(path, self._landmarks))

        self._session.with_atlas(load)

    def _find(self) -> None:
        session = self._session

        def finish(folder: Path) -> None:
            self._fill(clicks_found(load_result(folder), self._landmarks))
            self._jump()

        def start() -> None:
            arguments = segment_arguments(session.scan) | {"atlas": session.atlas_name} | session.settings.options()
            session.run(segmenting(arguments), finish)

        session.with_atlas(start)

    def _when_ready(self, then: Callable[[], None]) -> None:
        self._session.with_atlas(then)

    def _guide(self, landmark: Landmark) -> Any:
        atlas = self._session.atlas
        assert atlas
        return landmark_guide(atlas, landmark)

    def _redraw(self) -> None:
        session, judged = self._session, review_of(self._session)
        self.redraw_list(judged.distances_mm or {}, judged.wrong)
        wrong = judged.wrong and f"{judged.wrong} is far from where the others put it. Redo it, or it will be left out."
        problem = judged.problem if len(placed_points(session.scan, self._landmarks)) >= fewest_landmarks() else ""
        parts.say(self.verdict, problem[:1].upper() + problem[1:] or wrong, "fail" if problem else "warn")
        self.skip.enabled = bool(self.node)
        self.box.enabled = bool(session.scan)
