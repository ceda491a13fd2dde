"""Carrying images and points between a scan and its atlas."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..features.diffusion.warp import TENSOR, kind_of, warp_any
from ..features.images.warp import jacobian_map, towards, warp_points
from ..io.frames import flip_ras_lps
from ..io.images.directions import in_standard_order
from ..io.images.image_file import ImageFile
from ..io.images.opening import ImageSource, is_image, open_image
from ..io.images.output import ImageOutput
from ..io.places import check_new_file
from ..io.points.lists import read_points
from ..io.points.output import encode_points
from ..io.staging import publish_new
from ..numerics.deferred import sitk
from ..numerics.grid import Array, Volume
from .base import Place, ResultBase
from .queries import image_output


class Warping(ResultBase):
    def warp(
        self,
        image: ImageSource,
        to: str,
        *,
        reference: ImageSource | None = None,
        kind: str = "auto",
        convention: str = "fsl",
        series: str = "",
    ) -> sitk.Image:
        """An image or a label map, carried to the atlas or back.

        Args:
            image: In the space that it is to leave.
            to: "atlas" or "scan".
            reference: An image whose grid to use, in place of the atlas's or the scan's.
            kind: "image", "labels" or "auto". With "tensor" or "vector", directions turn with the tissue.
            convention: Of those directions' components: "fsl", "mrtrix" or "ants". Tensors are returned in its order.
            series: Which scan of a DICOM or ParaVision folder: its number, name or UID.
        """
        return _warped(self, open_image(image, series), to, reference, kind, convention).image()

    def warp_points(self, points: ArrayLike, to: str) -> Array:
        """Points carried to the atlas or back.

        Args:
            points: Rows of R, A and S.
            to: "atlas" or "scan".
        """
        rows = np.asarray(points, float)
        if rows.shape[-1:] != (3,) or not np.isfinite(rows).all():
            raise InputError("The points must be rows of three numbers: R, A and S in millimetres.")
        with self._asking() as subject:
            return flip_ras_lps(towards(subject, to)(np.ascontiguousarray(flip_ras_lps(rows).T)).T)

    def jacobian(self, *, relative: bool = False) -> sitk.Image:
        """The Jacobian determinant on the atlas's grid: the animal's volume for each unit of the atlas's.

        Args:
            relative: Leave out the brain's overall size.
        """
        with self._asking() as subject:
            return jacobian_map(subject, relative).image()


def _warped(
    result: ResultBase, image: ImageFile, to: str, reference: ImageSource | None, kind: str, convention: str
) -> Volume:
    like = None if reference is None else open_image(reference)
    with result._asking() as subject:
        return warp_any(subject, image, to, like, kind=kind, convention=convention)


def write_warped(
    result: ResultBase,
    source: Path,
    path: Path,
    overwrite: bool,
    *,
    to: str,
    reference: Place | None,
    kind: str,
    convention: str,
    series: str = "",
) -> None:
    """`source` is an image or a file of points."""
    if is_image(source):
        image, output = open_image(source, series), image_output(result, path, overwrite)
        header = result._subject.files.encoder.header if to == "scan" else None
        warped = _warped(result, image, to, reference, kind, convention)
        if image.holds_tensors and kind_of(image, kind) == TENSOR:
            output.write_tensors(warped.with_array(in_standard_order(warped.array, convention)), reference or header)
        else:
            output.write(warped, reference or header, image.header)
        return
    check_new_file(path, overwrite)
    with result._asking() as subject:
        points = warp_points(subject, read_points(source), to)
    publish_new(path.parent, {path.name: encode_points(points, path.name)}, overwrite)


def write_jacobian(result: ResultBase, output: ImageOutput, relative: bool) -> None:
    with result._asking() as subject:
        output.write(jacobian_map(subject, relative))
