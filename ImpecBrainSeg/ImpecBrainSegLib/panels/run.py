"""Apply."""

from pathlib import Path

from ..library import InputError, read_result
from ..running.request import Nodes
from ..running.tasks import segmenting
from ..scene import corrections, placing
from ..scene.filling import add_result
from ..scene.volumes import check_rigid
from . import parts
from .discarding import Consent
from .form import Form
from .landmarks import review_of
from .segments import SegmentChooser
from .session import VIEW, Session


class RunPanel:
    def __init__(self, session: Session, form: Form, lesion: SegmentChooser) -> None:
        self._session, self._lesion = session, lesion
        self.apply = parts.button(session, "Apply", "Segment the scan.", lambda: session.with_atlas(self._start))
        self.apply.minimumHeight = 34
        form.add(self.apply)
        self.obstacle = parts.text(form)
        session.listeners.append(self._redraw)
        session.apply = lambda: session.with_atlas(self._start)

    def _start(self) -> None:
        session, scan = self._session, self._session.scan
        if not (consent := Consent([scan])).is_given():
            return
        placing.stop(session.checklist)
        nodes = Nodes(
            scan=scan,
            landmarks=session.checklist,
            lesion=self._lesion.node,
            lesion_segment_id=self._lesion.segment_id,
            also=session.settings.node("Also"),
            mask=corrections.mask_node(scan),
            pairs=corrections.pair_points(scan),
        )
        request = nodes.request(session.atlas_name, session.settings.options())

        def finish(folder: Path) -> None:
            if not scan.GetScene():
                raise InputError("The scan was removed while it was being segmented, so the result was dropped.")
            if not consent.is_given():
                return
            with parts.waiting():
                session.present(add_result(scan, read_result(folder)).scan)
            session.go_to(VIEW)

        session.run_task(segmenting(request), finish)

    def _obstacle(self) -> str:
        """Why Apply is disabled, if it is."""
        session = self._session
        if not session.scan:
            return "Choose a scan, or load the sample."
        try:
            check_rigid(session.scan)
            session.settings.options()
        except InputError as error:
            return str(error)
        return f"Landmarks: {problem}" if (problem := review_of(session).problem) else ""

    def _redraw(self) -> None:
        obstacle = "" if self._session.worker else self._obstacle()
        self.apply.enabled = not (obstacle or self._session.worker)
        parts.say(self.obstacle, obstacle)
