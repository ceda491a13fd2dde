"""The cortex as a sheet."""

from collections.abc import Iterator

from ..core.atlas.model import AREAS
from ..core.result.caveats import Caveats
from ..core.result.files import ResultFiles
from ..features.cortex.files import (
    COLUMNS,
    DEPTH,
    THICKNESS,
    THICKNESS_TABLE,
    VERTEX_LABELS,
    VERTEX_THICKNESS,
    surface_file,
)
from ..features.cortex.part import CORTEX_PART, CortexEntry, with_cortex
from ..features.cortex.ribbon import SIDES
from ..features.cortex.surfaces import KINDS
from ..features.figures.scenery import Mesh
from ..io.images.opening import ImageSource
from ..io.surfaces.gifti import decode_arrays
from ..numerics.grid import Array, Volume
from .base import ResultBase
from .images import opened_on
from .rows import Rows


class CortexMeasures(ResultBase):
    def cortex(self, image: ImageSource | None = None, *, align: bool = False, series: str = "") -> Rows:
        """Measure the cortex, and return each area's thickness. `save` then writes the maps and surfaces too.

        Args:
            image: What the depth profiles and a flat map show. By default the scan.
            align: First align the image, as `align` does, unless that has been done.
            series: Which scan of a DICOM or ParaVision folder: its number, name or UID.
        """
        with self._asking() as subject:
            shown = None if image is None else opened_on(self, image, align, series)
            self._revise(with_cortex(subject, shown), CORTEX_PART.key)
        self._pass_on_marks(layer=AREAS)
        return Rows(subject.files.rows(THICKNESS_TABLE))


class StoredCortex:
    """What `Result.cortex` left in a result. Each map is decoded when it is asked for."""

    def __init__(self, files: ResultFiles, entry: CortexEntry) -> None:
        self._files, self._entry = files, entry

    @property
    def warnings(self) -> list[str]:
        marks = Caveats(self._files).of_table([(AREAS, label.index) for label in self._files.table(AREAS)])
        return [*self._entry.warnings, *(one.text for one in marks)]

    @property
    def thickness(self) -> Volume:
        return self._files.in_brain(THICKNESS)

    @property
    def depth(self) -> Volume:
        return self._files.in_brain(DEPTH)

    @property
    def columns(self) -> Volume:
        """A label map with the areas' table."""
        return self._files.labels(COLUMNS)

    @property
    def rows(self) -> Rows:
        return Rows(self._files.rows(THICKNESS_TABLE))

    def surfaces(self) -> Iterator[tuple[str, str, Mesh, dict[str, Array]]]:
        """Each one's side, kind, mesh, and values at its vertices by name."""
        stored, scalars = self._files.files, {"area": VERTEX_LABELS, "thickness_mm": VERTEX_THICKNESS}
        for side, kind in ((side, kind) for side in SIDES for kind in KINDS):
            if gifti := stored.get(surface_file(side, f"{kind}.surf")):
                values = {name: decode_arrays(stored[surface_file(side, one)])[0] for name, one in scalars.items()}
                yield side, kind, Mesh(*decode_arrays(gifti)), values


def stored_cortex(result: ResultBase) -> StoredCortex | None:
    entry = CORTEX_PART.entry(result._subject.files)
    return StoredCortex(result._subject.files, entry) if entry else None
