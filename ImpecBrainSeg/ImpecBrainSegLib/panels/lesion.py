"""What a lesion or an injection covers."""

from impec_brainseg import InputError
from impec_brainseg.api.lesions import involvement_summary, lesion_summary

from ..scene.segmentations import mask_of
from ..scene.waiting import waiting
from . import parts
from .answers import Answering
from .figures import save_figure
from .form import Form
from .segments import SegmentChooser
from .session import Session


class LesionPanel(Answering):
    def __init__(self, session: Session, form: Form) -> None:
        super().__init__(session, form, "involvement")
        self.own = parts.button(session, "Measure the result's lesion", "The one that was found or given.", self._own)
        self.figure = parts.button(
            session,
            "Figure...",
            "Draw that lesion, with the areas' names.",
            lambda: save_figure(session, overlay="lesion", names=True),
        )
        form.add(self.own, self.figure)
        self.mask = SegmentChooser(session, form, "Mask", "A segmentation or a label map of it.")
        self.cover = parts.button(session, "Measure what it covers", "How much of each label lies in it.", self._cover)
        form.add(self.cover)
        self.answer = parts.table_view(session, form)

    def _own(self) -> None:
        with waiting():
            rows = self._outputs.result.lesion()
        self._show("lesion by label", rows)
        self._session.success = lesion_summary(rows)

    def _cover(self) -> None:
        if not self.mask.node:
            raise InputError("Press Draw a lesion, or choose a segmentation or a label map as the mask.")
        with waiting():
            rows = self._outputs.result.involvement(
                mask_of(self.mask.node, self.mask.segment_id, self._outputs.scan).image()
            )
        self._show(
            f"involvement of {self.mask.node.GetName()}",
            [row for row in rows if row["volume_mm3"] or row["score_weighted_mm3"]],
        )
        self._session.success = involvement_summary(rows)
