"""Other images of the animal, read by label."""

from __future__ import annotations

from pathlib import Path

from numpy.typing import ArrayLike
from PIL import Image

from ..core.atlas.model import AREAS
from ..core.drawing import pictures, plots
from ..core.result.overlap import coverage_notes
from ..features.images.myelin import myelin_map
from ..features.images.stats import Series, seed_correlation, time_series
from ..features.pet.uptake import Uptake, uptake_series, uptake_statistics
from ..io.images.image_file import ImageFile
from ..io.images.opening import ImageSource, open_image
from ..io.images.output import ImageOutput
from ..io.staging import publish_new
from ..numerics.deferred import sitk
from ..numerics.grid import Volume
from .alignment import placed_image
from .base import ResultBase
from .messages import table_text
from .rows import Rows


class Images(ResultBase):
    def stats(
        self,
        image: ImageSource,
        *,
        align: bool = False,
        fwhm: ArrayLike | None = None,
        reference: str | None = None,
        weighted: bool = False,
        layer: str | None = None,
        series: str = "",
    ) -> Rows:
        """Each label's mean, median, deviation and count. Read `warnings` afterwards.

        Args:
            image: A 3D image in the scan's space, on any grid.
            align: First align the image, as `align` does, unless that has been done.
            fwhm: The image's resolution in true millimetres, as one width or three. Adds means corrected for it.
            reference: A label. Adds ratios to its mean.
            weighted: Adds means that weigh each voxel by the label's share of it.
            layer: Only this layer's labels. By default all.
            series: Which scan of a DICOM or ParaVision folder: its number, name or UID.
        """
        with self._asking() as subject:
            chosen, uptake = subject.check_layer(layer) if layer else "", Uptake(fwhm, reference, weighted)
            rows = uptake_statistics(subject, opened_on(self, image, align, series), uptake, chosen)
        self._pass_on_marks(rows)
        return Rows(rows)

    def time_series(
        self,
        image: ImageSource,
        *,
        layer: str = AREAS,
        align: bool = False,
        fwhm: ArrayLike | None = None,
        reference: str | None = None,
        weighted: bool = False,
        series: str = "",
    ) -> Rows:
        """A row for each volume, with each label's mean under its abbreviation.

        `fwhm`, `reference` and `weighted` add the columns of `stats`, as `<abbreviation>_<column>`.

        Args:
            image: A 4D image in the scan's space.
            layer: Whose labels to average over.
            align: First align the image, as `align` does, unless that has been done.
            fwhm: The image's resolution in true millimetres.
            reference: The label that ratios are taken to.
            weighted: Weigh each voxel by the label's share of it.
            series: Which scan of a DICOM or ParaVision folder: its number, name or UID.
        """
        with self._asking() as subject:
            opened = opened_on(self, image, align, series)
            rows = uptake_series(subject, opened, Uptake(fwhm, reference, weighted), layer)
        self._pass_on_marks(layer=layer)
        return Rows(rows)

    def correlations(self, image: ImageSource, *, layer: str = AREAS, align: bool = False, series: str = "") -> Rows:
        """The matrix of Pearson's correlations between the labels' time series, with a row for each label.

        Args:
            image: A 4D image in the scan's space.
            layer: Whose labels to correlate.
            align: First align the image, as `align` does, unless that has been done.
            series: Which scan of a DICOM or ParaVision folder: its number, name or UID.
        """
        return Rows(label_series(self, open_image(image, series), layer, align).correlation_rows())

    def seed_correlation(self, image: ImageSource, seed: str, *, align: bool = False, series: str = "") -> sitk.Image:
        """Each voxel's correlation with a label's mean series, on the image's own grid.

        Args:
            image: A 4D image in the scan's space.
            seed: The label's abbreviation or name.
            align: First align the image, as `align` does, unless that has been done.
            series: Which scan of a DICOM or ParaVision folder: its number, name or UID.
        """
        return seed_map(self, open_image(image, series), seed, align).image()

    def myelin(self, image: ImageSource, *, align: bool = False, series: str = "") -> sitk.Image:
        """The T1w/T2w ratio in the brain.

        Args:
            image: A scan of the other weighting.
            align: First align the image, as `align` does, unless that has been done.
            series: Which scan of a DICOM or ParaVision folder: its number, name or UID.
        """
        return myelin_ratio(self, open_image(image, series), align).image()


def opened_on(result: ResultBase, source: ImageSource, align: bool, series: str | None = None) -> ImageFile:
    """Every image that is read against the labels is opened by this, which warns if it misses part of the brain."""
    image = placed_image(result, source, align, series)
    with result._asking() as subject:
        subject.notes += coverage_notes(subject, image)
    return image


def label_series(result: ResultBase, image: ImageSource, layer: str, align: bool = False) -> Series:
    with result._asking() as subject:
        series = time_series(subject, opened_on(result, image, align), layer)
    result._pass_on_marks(layer=layer)
    return series


def correlation_picture(series: Series) -> Image.Image:
    return plots.matrix_picture(series.correlations(), series.names)


def write_correlations(series: Series, path: Path, overwrite: bool) -> None:
    """The matrix as TSV, and a PNG beside it."""
    picture, matrix = pictures.encoded(correlation_picture(series)), table_text(series.correlation_rows())
    publish_new(path.parent, {f"{path.stem}.png": picture, path.name: matrix.encode()}, overwrite)


def seed_map(result: ResultBase, image: ImageSource, seed: str, align: bool = False) -> Volume:
    """On the grid that the image's header states, so that the map is read through the same alignment."""
    with result._asking() as subject:
        opened = opened_on(result, image, align)
        return Volume(seed_correlation(subject, opened, seed).array, opened.as_stated.grid)


def write_seed_map(result: ResultBase, output: ImageOutput, image: ImageFile, seed: str) -> None:
    output.write(seed_map(result, image, seed), image.header)


def myelin_ratio(result: ResultBase, image: ImageSource, align: bool = False) -> Volume:
    with result._asking() as subject:
        return myelin_map(subject, opened_on(result, image, align)).padded_to(subject.files.grid)


def write_myelin(result: ResultBase, output: ImageOutput, image: ImageSource) -> None:
    output.write(myelin_ratio(result, image), result._subject.files.encoder.header)
