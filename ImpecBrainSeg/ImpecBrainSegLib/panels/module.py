"""The whole panel, and its ties to the scene's life."""

import itertools
from functools import partial
from typing import Any

from ..background import single_shot
from ..running.jobs import Jobs
from ..scene import placing
from ..scene.observers import Observers
from ..scene.record import Record
from ..scene.watcher import watch
from .advanced import AdvancedPanel
from .alignment import AlignmentPanel
from .answers import VolumesPanel
from .cohort import CohortPanel
from .corrections import CorrectionsPanel
from .cortex import CortexPanel
from .ct import CtPanel
from .find import FindPanel
from .form import Form
from .frame import FramePanel
from .images import ImagesPanel
from .inputs import InputsPanel
from .landmarks import LandmarksPanel
from .lesion import LesionPanel
from .longitudinal import LongitudinalPanel
from .plan import PlanPanel
from .proposal import ProposalPanel
from .results import ResultsPanel
from .run import RunPanel
from .series import SeriesPanel
from .session import MEASURE, SEGMENT, VIEW, Session
from .status import Status
from .steps import Steps
from .tasks import TaskChooser
from .view import ViewPanel
from .whereabouts import WhereaboutsPanel


class ModulePanel:
    def __init__(self, layout: Any, scene: Any, logic: Any, jobs: Jobs) -> None:
        """`logic` is the module's `ImpecBrainSegLogic`, and `jobs` are that logic's own."""
        self.session = session = Session(scene, logic, jobs)
        self.steps = Steps(session, layout)
        self.status = Status(session, layout)
        self._add_segmenting(self.steps.page(layout, SEGMENT))
        stepping = Form(session, self.steps.page(layout, VIEW, MEASURE))
        judging = Form(session, self.steps.page(layout, VIEW, MEASURE))
        viewing = self.steps.page(layout, VIEW, fills=True)
        self.proposal = ProposalPanel(session, Form(session, viewing))
        self.results = ResultsPanel(session, judging, Form(session, viewing))
        self.view = ViewPanel(session, Form(session, viewing))
        self.find = FindPanel(session, Form(session, viewing, fills=True))
        self._add_tasks(self.steps.page(layout, MEASURE, fills=True))
        self.cohort = CohortPanel(session, stepping, self.tasks.add("Review a cohort", needs_result=False))
        layout.addStretch(1)
        # Scene events come in the middle of others' work, and in bursts: one redraw follows when Slicer is idle.
        self._timer = single_shot(self._on_idle)
        self._observers = Observers()
        interaction = placing.interaction_node(scene)
        self._observers.add(scene, scene.StartCloseEvent, session.forget)
        for event in (
            scene.EndCloseEvent,
            scene.EndImportEvent,
            scene.EndBatchProcessEvent,
            scene.NodeAddedEvent,
            scene.NodeRemovedEvent,
        ):
            self._observers.add(scene, event, self._redraw_soon)
        self._observers.add(interaction, interaction.InteractionModeChangedEvent, self._redraw_soon)
        self._watcher = watch(scene)
        self._watcher.listeners.append(self._redraw_soon)
        self.enter()  # Reload does not call it.

    def _add_segmenting(self, layout: Any) -> None:
        session = self.session
        self.inputs = InputsPanel(session, layout)
        applying = Form(session, layout)
        self.landmarks = LandmarksPanel(session, layout)
        self.advanced = AdvancedPanel(session, layout)
        self.run = RunPanel(session, applying, self.advanced.lesion)
        # There is room for one of the two.
        for box, other in itertools.permutations((self.landmarks.box, self.advanced.box)):
            box.connect("contentsCollapsed(bool)", partial(_make_room, other))

    def _add_tasks(self, layout: Any) -> None:
        session = self.session
        self.tasks = tasks = TaskChooser(session, layout)
        self.volumes = VolumesPanel(session, tasks.add("Volumes"))
        self.whereabouts = WhereaboutsPanel(session, tasks.add("Where am I?"))
        self.lesion = LesionPanel(session, tasks.add("Size a lesion or an injection"))
        self.alignment = AlignmentPanel(session, tasks.add("Align an image"))
        self.images = ImagesPanel(session, tasks.add("Image statistics"))
        self.series = SeriesPanel(session, tasks.add("Time series"))
        self.cortex = CortexPanel(session, tasks.add("Cortical thickness"))
        self.visits = LongitudinalPanel(session, tasks.add("Change over time", needs_result=False))
        self.frame = FramePanel(session, tasks.add("Stereotaxic frame"))
        self.ct = CtPanel(session, tasks.add("CT"))
        self.plan = PlanPanel(session, tasks.add("Needle or electrode"))
        self.corrections = CorrectionsPanel(session, tasks.add("Corrections"))

    @property
    def is_busy(self) -> bool:
        """With a job, or with work beside the main thread."""
        return bool(
            self.session.is_running or self.view.is_busy or self.series.reading.is_busy or self._watcher.is_busy
        )

    def _redraw_soon(self) -> None:
        self._timer.start(0)

    def _on_idle(self) -> None:
        """Another module's strokes must not wait for a panel that is out of sight."""
        if self.view.is_entered:
            self.session.changed()
        elif not self.session.scene.IsBatchProcessing():
            Record.tidy(self.session.scene)

    def enter(self) -> None:
        self.view.enter()
        self.session.wrapping.timer.start()
        self.session.changed()
        self._redraw_soon()  # Slicer shows the panel only after this.

    def leave(self) -> None:
        for node in (self.session.checklist, self.frame.node):
            placing.stop(node)
        self.view.is_entered = False
        self.session.wrapping.timer.stop()
        self._redraw_soon()

    def close(self) -> None:
        self.leave()
        self._timer.stop()
        self._observers.clear()
        self._watcher.listeners.remove(self._redraw_soon)
        self.session.close()


def _make_room(other: Any, is_collapsed: bool) -> None:
    if not is_collapsed:
        other.collapsed = True
