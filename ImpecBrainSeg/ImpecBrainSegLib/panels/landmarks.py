"""The checklist of landmarks."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import qt

from ..library import FEWEST, InputError, Landmark, Review, pictures, read_clicks, read_result, review
from ..running.request import Nodes
from ..running.tasks import segmenting
from ..scene import placing
from . import parts
from .checklist import Checklist, placed_points
from .form import Form
from .session import Session


def review_of(session: Session) -> Review:
    atlas = session.atlas
    clicks = placed_points(session.scan, atlas.landmarks if atlas else ())
    return review(clicks, atlas.landmarks, atlas.size_mm) if clicks and atlas else Review()


class LandmarksPanel(Checklist):
    def __init__(self, session: Session, layout: Any) -> None:
        super().__init__(session, "landmarks")
        form = Form(session, layout, "Landmarks (optional)")
        self.box = form.box
        self.skip = parts.button(
            session, "Skip", f"Leave the selected one out. {FEWEST} that span 3D will do.", self._skip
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
                self._fill(read_clicks(path, self._landmarks).positions)

        self._session.with_atlas(load)

    def _find(self) -> None:
        session = self._session

        def finish(folder: Path) -> None:
            files = read_result(folder)
            if files.run["quality"]["verdict"] == "fail":
                raise InputError(f"No brain was found. {files.run['quality']['reasons'][0]}")
            self._fill(read_clicks(files.landmarks, self._landmarks).positions)
            self._jump()

        def start() -> None:
            request = Nodes(scan=session.scan).request(session.atlas_name, session.settings.options())
            session.run_task(segmenting(request), finish)

        session.with_atlas(start)

    def _when_ready(self, then: Callable[[], None]) -> None:
        self._session.with_atlas(then)

    def _guide(self, landmark: Landmark) -> Any:
        atlas = self._session.atlas
        assert atlas
        template = next(iter(atlas.templates.values()))
        white = pictures.white_level(template, atlas.mask.filled_points(every=997))
        return pictures.spot(template, landmark.position, np.asarray, 0.5 * atlas.size_mm, white, as_in_slicer=True)

    def _redraw(self) -> None:
        session, judged = self._session, review_of(self._session)
        self.redraw_list(judged.distances_mm or {}, judged.wrong)
        wrong = judged.wrong and f"{judged.wrong} is far from where the others put it. Redo it, or it will be left out."
        problem = judged.problem if len(placed_points(session.scan, self._landmarks)) >= FEWEST else ""
        parts.say(self.verdict, problem[:1].upper() + problem[1:] or wrong, "fail" if problem else "warn")
        self.skip.enabled = bool(self.node)
        self.box.enabled = bool(session.scan)
