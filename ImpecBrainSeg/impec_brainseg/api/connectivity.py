"""The streamlines between labels."""

from pathlib import Path

from ..core.atlas.model import AREAS
from ..features.connectivity.connectome import connectome
from .base import Place, ResultBase
from .rows import Rows


class Connections(ResultBase):
    def connectome(
        self, tracts: Place, *, layer: str = AREAS, radius: float | None = None, weights: Place | None = None
    ) -> Rows:
        """The streamlines between each pair of labels, with a row for each. `warnings` says how many were unassigned.

        Args:
            tracts: A .tck or .trk file in the scan's space.
            layer: Whose labels to join.
            radius: The search round each end, in true millimetres. By default it follows the brain's size.
            weights: A file with a number for each streamline, as from tcksift2.
        """
        with self._asking() as subject:
            found = connectome(subject, Path(tracts), layer, radius, None if weights is None else Path(weights))
            subject.notes.append(found.summary)
        self._pass_on_marks(layer=layer)
        return Rows(found.rows())
