"""Other images of the animal, read by label."""

from __future__ import annotations

from pathlib import Path

from numpy.typing import ArrayLike
from PIL import Image

from ..core.atlas.model import AREAS
from ..core.drawing import pictures, plots
from ..core.result.overlap import coverage_notes
from ..core.result.subject import Subject
from ..features.images.align import aligned, mean_frame
from ..features.images.alignment_picture import alignment_picture
from ..features.images.headers import check_header
from ..features.images.myelin import myelin_map
from ..features.images.stats import Series, seed_correlation, time_series
from ..features.pet.uptake import Uptake, uptake_series, uptake_statistics
from ..io.images.image_file import ImageFile
from ..io.images.opening import ImageSource, open_image, stem
from ..io.images.output import ImageOutput
from ..io.places import check_new_file
from ..io.staging import publish, publish_new
from ..numerics.deferred import sitk
from ..numerics.grid import Volume
from .base import Place, ResultBase, Rows
from .messages import table_text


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
            align: First register the image rigidly to the scan.
            fwhm: The image's resolution in true millimetres, as one width or three. Adds means corrected for it.
            reference: A label. Adds ratios to its mean.
            weighted: Adds means that weigh each voxel by the label's share of it.
            layer: Only this layer's labels. By default all.
            series: Which scan of a DICOM or ParaVision folder: its number, name or UID.
        """
        with self._asking() as subject:
            chosen, uptake = subject.check_layer(layer) if layer else "", Uptake(fwhm, reference, weighted)
            rows = uptake_statistics(subject, opened_on(subject, image, align, series), uptake, chosen)
        self._pass_on_marks(rows)
        return rows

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
            align: First register the image rigidly to the scan.
            fwhm: The image's resolution in true millimetres.
            reference: The label that ratios are taken to.
            weighted: Weigh each voxel by the label's share of it.
            series: Which scan of a DICOM or ParaVision folder: its number, name or UID.
        """
        with self._asking() as subject:
            opened = opened_on(subject, image, align, series)
            rows = uptake_series(subject, opened, Uptake(fwhm, reference, weighted), layer)
        self._pass_on_marks(layer=layer)
        return rows

    def correlations(self, image: ImageSource, *, layer: str = AREAS, align: bool = False, series: str = "") -> Rows:
        """The matrix of Pearson's correlations between the labels' time series, with a row for each label.

        Args:
            image: A 4D image in the scan's space.
            layer: Whose labels to correlate.
            align: First register the image rigidly to the scan.
            series: Which scan of a DICOM or ParaVision folder: its number, name or UID.
        """
        return label_series(self, open_image(image, series), layer, align).correlation_rows()

    def seed_correlation(self, image: ImageSource, seed: str, *, align: bool = False, series: str = "") -> sitk.Image:
        """Each voxel's correlation with a label's mean series, on the image's own grid.

        Args:
            image: A 4D image in the scan's space.
            seed: The label's abbreviation or name.
            align: First register the image rigidly to the scan.
            series: Which scan of a DICOM or ParaVision folder: its number, name or UID.
        """
        opened = open_image(image, series)
        return Volume(seed_map(self, opened, seed, align).array, opened.grid).image()

    def myelin(self, image: ImageSource, *, align: bool = False, series: str = "") -> sitk.Image:
        """The T1w/T2w ratio in the brain.

        Args:
            image: A scan of the other weighting.
            align: First register the image rigidly to the scan.
            series: Which scan of a DICOM or ParaVision folder: its number, name or UID.
        """
        return myelin_ratio(self, open_image(image, series), align).image()


def opened_on(subject: Subject, source: ImageSource, align: bool, series: str | None = None) -> ImageFile:
    """Every image that is read against the labels is opened by this, which warns if it misses part of the brain."""
    image = aligned(subject, open_image(source, series)) if align else open_image(source, series)
    check_header(subject, image)
    subject.notes += coverage_notes(subject, image)
    return image


def placed_image(result: ResultBase, source: ImageSource, align: bool) -> ImageFile:
    """Opened and aligned once, for several questions."""
    with result._asking() as subject:
        return opened_on(subject, source, align)


def aligned_with_picture(
    result: ResultBase, source: ImageSource, folder: Path, picture: Place | None, overwrite: bool
) -> tuple[ImageFile, Path]:
    """Also writes the PNG to check the alignment by: `picture`, or else one in `folder`, which is always replaced."""
    image = open_image(source)
    path = Path(picture or folder / f"{stem(Path(image.name))}_alignment.png")
    check_new_file(path, overwrite or not picture)
    with result._asking() as subject:
        image = aligned(subject, image)
        publish(path.parent, {path.name: alignment_picture(subject, image)})
    return image, path


def mean_volume(image: ImageFile) -> Volume:
    """Of its first frames, which is what it is aligned by."""
    return mean_frame(image)


def label_series(result: ResultBase, image: ImageSource, layer: str, align: bool = False) -> Series:
    with result._asking() as subject:
        series = time_series(subject, opened_on(subject, image, align), layer)
    result._pass_on_marks(layer=layer)
    return series


def correlation_picture(series: Series) -> Image.Image:
    return plots.matrix_picture(series.correlations(), series.names)


def write_correlations(series: Series, path: Path, overwrite: bool) -> None:
    """The matrix as TSV, and a PNG beside it."""
    picture, matrix = pictures.encoded(correlation_picture(series)), table_text(series.correlation_rows())
    publish_new(path.parent, {f"{path.stem}.png": picture, path.name: matrix.encode()}, overwrite)


def seed_map(result: ResultBase, image: ImageSource, seed: str, align: bool = False) -> Volume:
    """As `Result.seed_correlation`, but where the alignment put the image."""
    with result._asking() as subject:
        return seed_correlation(subject, opened_on(subject, image, align), seed)


def write_seed_map(result: ResultBase, output: ImageOutput, image: ImageFile, seed: str, original: ImageFile) -> None:
    """With the header of the `original` file, which `image` may have been aligned from."""
    output.write(Volume(seed_map(result, image, seed).array, original.grid), original.header)


def myelin_ratio(result: ResultBase, image: ImageSource, align: bool = False) -> Volume:
    with result._asking() as subject:
        return myelin_map(subject, opened_on(subject, image, align)).padded_to(subject.files.grid)


def write_myelin(result: ResultBase, output: ImageOutput, image: ImageSource) -> None:
    output.write(myelin_ratio(result, image), result._subject.files.encoder.header)
