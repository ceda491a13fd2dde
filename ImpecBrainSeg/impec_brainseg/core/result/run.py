"""A finished run, in memory."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...io.points.lists import Point
from ...numerics.grid import Box, Volume
from ...numerics.threads import together
from ..atlas.model import Layer
from ..injury.model import Injury
from ..labelling.presence import Presence
from ..labelling.scan_labels import Labelling
from ..labelling.volumes import volume_rows
from ..preparation.bias import corrected
from ..preparation.inputs import Inputs
from ..quality.measures import measure
from ..quality.verdict import Quality, judge
from ..registration.fit import Fit

SHOWN_MARGIN = 0.25  # of the brain's length


@dataclass(frozen=True, eq=False)
class Run:
    """`labelling`, and all that is derived here, is in the scan's header frame."""

    inputs: Inputs
    fit: Fit
    labelling: Labelling
    presence: Presence
    injury: Injury

    @property
    def contrast(self) -> str:
        asked = self.inputs.options.contrast
        return self.fit.start.pose.contrast if asked == "auto" else asked

    @property
    def notes(self) -> tuple[str, ...]:
        return self.inputs.notes + self.fit.start.notes + self.fit.prepared.notes + self.presence.notes

    @cached_property
    def layers(self) -> dict[str, Layer]:
        parcels = self.labelling.parcels
        return {name: Layer(parcels.layer(name), layer.table) for name, layer in self.inputs.atlas.layers.items()}

    @cached_property
    def corrected(self) -> Volume:
        """The scan round the brain, after bias correction."""
        grid = self.inputs.scan.volume.grid
        margin_mm = SHOWN_MARGIN * float(self.labelling.mask.grid.extent_mm.max())
        return self.corrected_in(grid.box_around(self.labelling.mask.grid.corners(), margin_mm))

    def corrected_in(self, box: Box) -> Volume:
        scan, gain = self.inputs.scan.volume.crop(box), self.fit.prepared.pair.gain
        return corrected(scan, gain.moved(np.linalg.inv(self.fit.start.header_to_true))) if gain else scan

    @cached_property
    def landmarks(self) -> list[Point]:
        """As clicked; those not clicked, as found."""
        clicks = self.fit.start.clicks
        return [
            Point(mark.id, clicks.get(mark.id, self.fit.mapping.to_scan(mark.position)), mark.name)
            for mark in self.inputs.atlas.landmarks
        ]

    @cached_property
    def volumes(self) -> list[dict[str, Any]]:
        inputs = self.inputs
        return volume_rows(
            inputs.atlas, self.labelling, self.fit, self.presence, inputs.scan.volume.grid, self.injury.lesion
        )

    @cached_property
    def quality(self) -> Quality:
        atlas = self.inputs.atlas
        volumes, measures = together(
            lambda: self.volumes, lambda: measure(self.fit, atlas, self.inputs.scan.volume, self.presence, self.injury)
        )
        return judge(measures, atlas, volumes)
