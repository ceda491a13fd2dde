"""Another image of the animal: its statistics, and carrying it to the atlas or back."""

from functools import partial
from typing import Any

import slicer

from impec_brainseg.api.alignment import alignment_of, placed_image
from impec_brainseg.api.messages import listening
from impec_brainseg.api.types import Loaded, Volume

from ..scene import views
from ..scene.alignment import show_aligned
from ..scene.inputs import image_on
from ..scene.nodes import attach
from ..scene.volumes import LABELMAP, SCALAR, new_volume_node, volume_of
from ..scene.waiting import waiting
from . import parts
from .answers import Answering
from .figures import save_figure
from .form import Form
from .session import Session


class ImagesPanel(Answering):
    def __init__(self, session: Session, form: Form) -> None:
        super().__init__(session, form, "statistics")
        button = partial(parts.button, session)
        self.image = parts.kept_selector(
            session, "Image", (SCALAR, LABELMAP), "PET, a diffusion map, a second scan or an atlas's image."
        )
        self.align = button("Align to scan", "As the task Align an image does, unless that is done.", self._align)
        form.add(self.image, self.align, caption="Image:")
        self.blur = parts.number(
            0, 20, " mm FWHM", "Correct for this resolution, in true millimetres. 0 corrects nothing."
        )
        self.weighted = parts.switch("Weigh voxels", "Add means that weigh each voxel by the label's share of it.")
        form.add(self.blur, self.weighted, caption="PET blur:")
        self.reference = parts.line("optional: cerebellum", "Add ratios to this label. Without a side it means both.")
        form.add(self.reference, caption="Ratios to:")
        self.stats = button("Statistics by label", "Each label's mean, median and deviation.", self._stats)
        self.figure = button(
            "Figure...", "Draw the image on slices and surfaces, with its own threshold.", self._figure
        )
        form.add(self.stats, self.figure)
        self.answer = parts.table_view(session, form)
        self.notes = parts.text(form)
        self.to_atlas = button(
            "Carry to the atlas", "Warp the image into the atlas's space.", lambda: self._warp("atlas")
        )
        self.to_scan = button(
            "Carry to the scan", "Warp an image of the atlas onto the scan.", lambda: self._warp("scan")
        )
        self.myelin = button("T1w/T2w ratio", "From the scan and this image of the other weighting.", self._myelin)
        self.jacobian = button("Local volume map", "The Jacobian against the atlas, in its space.", self._jacobian)
        form.add(self.to_atlas, self.to_scan)
        form.add(self.myelin, self.jacobian)
        self.seed_label = parts.line("V1_L", "The label to make a seed of.")
        self.seed_threshold = parts.number(0.01, 1, " score", "The seed holds the voxels whose score reaches this.")
        self.seed_threshold.singleStep, self.seed_threshold.value = 0.1, 0.5
        self.seed = button("Make a seed", "A mask for tractography, on the image's grid.", self._seed)
        form.add(self.seed_label, self.seed_threshold, self.seed)

    @property
    def _image(self) -> Any:
        return self._session.settings.node("Image")

    def _chosen(self) -> Loaded:
        return image_on(self._outputs.scan, self._image)

    def _add(self, title: str, volume: Volume, on_scan: bool, kind: str = SCALAR) -> Any:
        node = new_volume_node(self._session.scene, title, volume, kind)
        if on_scan:
            views.show_overlay(attach(node, self._outputs.scan))
        return node

    def _align(self) -> None:
        outputs = self._outputs
        with waiting():
            image = placed_image(outputs.result, self._chosen(), align=True)
            outputs.record.store()
            show_aligned(outputs, image.as_stated)

    def _stats(self) -> None:
        chosen, reference = self._chosen(), self.reference.text.strip() or None
        with waiting(), listening((notes := list[str]()).append, verdicts=False):
            rows = self._outputs.result.stats(
                chosen, fwhm=self.blur.value or None, reference=reference, weighted=self.weighted.checked
            )
        self._show(f"statistics of {chosen.name}", rows)
        parts.say(self.notes, "\n".join(notes), "warn")

    def _figure(self) -> None:
        """A threshold that was set in the Volumes module holds."""
        image, display = self._chosen(), self._image.GetDisplayNode()
        is_cut_off = isinstance(display, slicer.vtkMRMLScalarVolumeDisplayNode) and display.GetApplyThreshold()
        save_figure(self._session, overlay=image, threshold=max(display.GetLowerThreshold(), 0) if is_cut_off else None)

    def _myelin(self) -> None:
        with waiting():
            self._add(
                f"{self._outputs.scan.GetName()} T1w over T2w",
                Volume.of(self._outputs.result.myelin(self._chosen())),
                True,
            )

    def _warp(self, to: str) -> None:
        source = self._image
        image = self._chosen() if to == "atlas" else volume_of(source).image()
        is_labels = isinstance(source, slicer.vtkMRMLLabelMapVolumeNode)
        with waiting():
            warped = self._outputs.result.warp(image, to, kind="labels" if is_labels else "auto")
        node = self._add(
            f"{source.GetName()} in {to}", Volume.of(warped), to == "scan", LABELMAP if is_labels else SCALAR
        )
        if (display := source.GetDisplayNode()) and (colors := display.GetColorNodeID()):
            node.GetDisplayNode().SetAndObserveColorNodeID(colors)

    def _seed(self) -> None:
        label, reference = self.seed_label.text, self._chosen() if self._image else None
        with waiting():
            mask = self._outputs.result.probability(label, reference=reference, threshold=self.seed_threshold.value)
        # On an aligned image's own grid it overlays that image, and not the scan.
        entry = reference and alignment_of(self._outputs.result, reference)
        self._add(f"{label} seed", Volume.of(mask), not (entry and entry.is_moved), LABELMAP)

    def _jacobian(self) -> None:
        with waiting():
            self._add(f"{self._outputs.scan.GetName()} Jacobian", Volume.of(self._outputs.result.jacobian()), False)
