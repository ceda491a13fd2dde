"""What lies at a point, where a label lies, and how probable it is."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from ..core.result.subject import Subject
from ..errors import InputError
from ..features.alignment.using import placed
from ..features.queries.agreement import describe_agreement
from ..features.queries.coordinates import describe_frames
from ..features.queries.probability import all_probabilities, probability, probability_on
from ..features.queries.where import given_point
from ..features.surgery.frame import FRAME_PART, describe_readings
from ..io.images.opening import ImageSource, open_image
from ..io.images.output import ImageOutput
from ..io.tables.label_tables import format_labels
from ..labels import Label, search_labels
from ..numerics.deferred import sitk
from ..numerics.grid import Volume
from .base import Place, ResultBase
from .rows import Rows


class Queries(ResultBase):
    def probability(
        self, label: str, *, reference: ImageSource | None = None, threshold: float | None = None
    ) -> sitk.Image:
        """A tissue's probability, or the score of an area, a region or a structure.

        Args:
            label: An abbreviation or a name. Without a side it means both.
            reference: An image whose grid to use, in place of the scan's.
            threshold: Makes the map a mask of the voxels that reach it.
        """
        with self._asking() as subject:
            return _probability_on(subject, label, reference, threshold).image()

    def where(self, point: ArrayLike | None = None, *, label: str | None = None) -> Rows:
        """What lies at a point, or a target inside a label, with its coordinates in each frame.

        Args:
            point: R, A and S in the scan.
            label: Or an abbreviation, a name or a common one such as MT. Without a side there is a row for each.
        """
        if (point is None) == (label is None):
            raise InputError("Give either a point or a label.")
        with self._asking() as subject:
            if point is None:
                rows = self._locator.of_label(str(label))
                labels, points = {(row["layer"], row["index"]) for row in rows}, None
            else:
                rows, labels, points = self._locator.at_point(point), set(), given_point(point)[:, None]
        self._pass_on(subject.caveats.touching(labels=labels, points=points, parts=[FRAME_PART.key]))
        return Rows(rows)


def _probability_on(subject: Subject, label: str, reference: ImageSource | None, threshold: float | None) -> Volume:
    return probability_on(
        subject, label, None if reference is None else placed(subject, open_image(reference)), threshold
    )


def describe_coordinates(row: Mapping[str, Any], between: str = " ") -> list[str]:
    """Those of a row of `where` in words, and how far atlases agree. `between` parts a frame's title from numbers."""
    lines = describe_frames(row, between)
    return [*lines[:1], *describe_readings(row, between), *lines[1:], *describe_agreement(row)]


def matching_labels(result: ResultBase, text: str) -> list[tuple[str, Label]]:
    """With their layers, the best match first."""
    return search_labels(result._subject.files.tables, text)


def label_probability(result: ResultBase, label: str) -> Volume:
    """As `Result.probability`, cut to the brain."""
    with result._asking() as subject:
        return probability(subject, label)


def image_output(result: ResultBase, path: Place, overwrite: bool) -> ImageOutput:
    """Where an answer is to be written. A path that cannot take it is refused now, before the work."""
    return ImageOutput(Path(path), overwrite, result._subject.files.encoder.description)


def write_probability(
    result: ResultBase, output: ImageOutput, label: str, reference: Place | None, threshold: float | None
) -> None:
    with result._asking() as subject:
        output.write(_probability_on(subject, label, reference, threshold), reference or subject.files.encoder.header)


def write_probabilities(result: ResultBase, output: ImageOutput, layer: str) -> None:
    """A whole layer as one 4D file, with its table beside it."""
    with result._asking() as subject:
        table = format_labels(subject.files.table(subject.check_layer(layer)))
        output.write_nifti(all_probabilities(subject, layer), {".tsv": table})
