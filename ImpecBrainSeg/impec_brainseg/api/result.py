"""A result, fresh or reopened, and the questions that it answers."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.atlas.model import AREAS
from ..core.atlas.store import AtlasSource
from ..core.quality.verdict import Quality
from ..core.result.files import ResultFiles
from ..core.result.folder import read_result, write_result
from ..core.result.frame import with_frame
from ..core.result.layout import DIFFUSION_TABLE, THICKNESS_TABLE
from ..core.result.subject import Subject
from ..errors import InputError
from ..features.atlas_making.builtin import atlas_store
from ..features.connectivity.connectome import connectome
from ..features.cortex.report import with_cortex
from ..features.ct.image import read_ct
from ..features.ct.report import with_ct
from ..features.diffusion.warp import warp_any
from ..features.editing.drawn import added_segments_note, read_drawn
from ..features.editing.report import with_edit
from ..features.editing.revising import edit_notes
from ..features.figures.figure import USUAL_VIEWS, FigureSpec, write_figure
from ..features.images.align import aligned
from ..features.images.myelin import myelin_map
from ..features.images.stats import seed_correlation, time_series
from ..features.images.warp import jacobian_map, towards
from ..features.lesions.involvement import involvement
from ..features.pet.uptake import Uptake, uptake_series, uptake_statistics
from ..features.queries.probability import probability_on
from ..features.queries.where import Locator, given_point
from ..features.surgery.frame_points import PointSource, read_frame_points, read_readings
from ..features.surgery.framing import CLICK_ERROR_MM, fit_frame, frame_rows
from ..features.surgery.plans import MARGIN_MM, MOST_DEGREES, PlanConstraints, Planner
from ..features.surgery.tracks import track
from ..io.frames import flip_ras_lps
from ..io.images.image_file import ImageFile
from ..io.images.masks import read_mask
from ..io.images.opening import ImageSource, open_image
from ..numerics.deferred import sitk
from ..numerics.grid import Array, Volume
from ..numerics.threads import use_threads
from .plans import Plan


class _Labels(Mapping[str, "sitk.Image"]):
    def __init__(self, files: ResultFiles) -> None:
        self._files = files

    def __getitem__(self, layer: str) -> sitk.Image:
        if layer not in self._files.layers:
            raise KeyError(layer)
        return self._files.labels(layer).padded_to(self._files.grid).image()

    def __iter__(self) -> Iterator[str]:
        return iter(self._files.layers)

    def __len__(self) -> int:
        return len(self._files.layers)


class Result:
    """Made by `segment` and `load_result`. Images lie on the scan's grid, points are RAS, and rows are dicts."""

    def __init__(self, subject: Subject) -> None:
        self._subject = subject
        self._located: tuple[ResultFiles, Locator] | None = None

    def __repr__(self) -> str:
        return f"<Result {self.name}: {self.quality.verdict}>"

    @property
    def name(self) -> str:
        """What the result's file names begin with."""
        return self._subject.files.name

    @property
    def labels(self) -> Mapping[str, sitk.Image]:
        """A label map for each of the atlas's layers."""
        return _Labels(self._subject.files)

    @property
    def volumes(self) -> list[dict[str, Any]]:
        """The rows of volumes.tsv."""
        return self._subject.files.volumes

    @property
    def diffusion(self) -> list[dict[str, Any]]:
        """The rows of diffusion.tsv: FA and MD by label. Empty unless the scan was a diffusion series."""
        files = self._subject.files
        return files.rows(DIFFUSION_TABLE) if DIFFUSION_TABLE in files.files else []

    @property
    def quality(self) -> Quality:
        """The `verdict` (pass, warn or fail), its `reasons` and its `measures`."""
        stored = self._subject.files.run["quality"]
        return Quality(stored["verdict"], list(stored["reasons"]), dict(stored["measures"]))

    @property
    def warnings(self) -> list[str]:
        """What was repaired or assumed about the input, and what answers so far had to leave out."""
        run = self._subject.files.run
        return [
            *run["warnings"],
            *run.get("diffusion", {}).get("warnings", ()),
            *edit_notes(run),
            *run.get("cortex", {}).get("warnings", ()),
            *run.get("frame", {}).get("warnings", ()),
            *run.get("ct", {}).get("warnings", ()),
            *self._subject.notes,
        ]

    def probability(
        self, label: str, *, reference: ImageSource | None = None, threshold: float | None = None
    ) -> sitk.Image:
        """A tissue's probability, or the score of an area, a region or a structure, by abbreviation or name.

        `reference` is an image whose grid to use. With a `threshold` the map becomes a mask.
        """
        with use_threads(None):
            return probability_on(self._subject, label, reference, threshold).image()

    @property
    def _locator(self) -> Locator:
        if not self._located or self._located[0] is not self._subject.files:
            self._located = self._subject.files, Locator(self._subject)
        return self._located[1]

    def where(self, point: ArrayLike | None = None, *, label: str | None = None) -> list[dict[str, Any]]:
        """What lies at an R, A, S `point` of the scan, or a target inside a `label`, in four frames."""
        if (point is None) == (label is None):
            raise InputError("Give either a point or a label.")
        with use_threads(None):
            return self._locator.of_label(str(label)) if point is None else self._locator.at_point(point)

    def involvement(self, mask: ImageSource, *, segment: str = "") -> list[dict[str, Any]]:
        """How much of each label a mask covers. `segment` picks one, by name or value, from a file that has several."""
        with use_threads(None):
            return involvement(self._subject, read_mask(mask, segment))

    def _opened(self, image: ImageSource, align: bool) -> ImageFile:
        return aligned(self._subject, open_image(image)) if align else open_image(image)

    def stats(
        self,
        image: ImageSource,
        *,
        align: bool = False,
        fwhm: ArrayLike | None = None,
        reference: str | None = None,
        weighted: bool = False,
    ) -> list[dict[str, Any]]:
        """Each label's mean, median, deviation and count in a 3D image. `align` first registers it to the scan.

        `fwhm`, the image's resolution in true millimetres, adds means corrected for that blur. `reference`, a label,
        adds ratios to it. `weighted` adds means that weigh voxels by each label's share. Read `warnings` afterwards.
        """
        with use_threads(None):
            return uptake_statistics(self._subject, self._opened(image, align), Uptake(fwhm, reference, weighted))

    def time_series(
        self,
        image: ImageSource,
        *,
        layer: str = AREAS,
        align: bool = False,
        fwhm: ArrayLike | None = None,
        reference: str | None = None,
        weighted: bool = False,
    ) -> list[dict[str, Any]]:
        """A row for each volume of a 4D image, with each label's mean under its abbreviation.

        `fwhm`, `reference` and `weighted` add the columns of `stats`, as `<abbreviation>_<column>`.
        """
        with use_threads(None):
            return uptake_series(self._subject, self._opened(image, align), Uptake(fwhm, reference, weighted), layer)

    def correlations(self, image: ImageSource, *, layer: str = AREAS, align: bool = False) -> list[dict[str, Any]]:
        """The matrix of Pearson's correlations between the labels' time series, with a row for each label."""
        with use_threads(None):
            return time_series(self._subject, self._opened(image, align), layer).correlation_rows()

    def seed_correlation(self, image: ImageSource, seed: str, *, align: bool = False) -> sitk.Image:
        """On a 4D image's own grid, each voxel's correlation with a label's mean series."""
        with use_threads(None):
            found = seed_correlation(self._subject, self._opened(image, align), seed)
        return Volume(found.array, open_image(image).grid).image()

    def connectome(
        self,
        tracts: str | os.PathLike[str],
        *,
        layer: str = AREAS,
        radius: float | None = None,
        weights: str | os.PathLike[str] | None = None,
    ) -> list[dict[str, Any]]:
        """The streamlines of a .tck or .trk file between each pair of labels, with a row for each label.

        `radius` is the search round each end, in true millimetres. `warnings` then says how many were unassigned.
        """
        with use_threads(None):
            found = connectome(self._subject, Path(tracts), layer, radius, None if weights is None else Path(weights))
        self._subject.notes.append(found.summary)
        return found.rows()

    def warp(
        self,
        image: ImageSource,
        to: str,
        *,
        reference: ImageSource | None = None,
        kind: str = "auto",
        convention: str = "fsl",
    ) -> sitk.Image:
        """An image or a label map carried `to` the "atlas" or the "scan". `kind` is "image", "labels" or "auto".

        With "tensor" or "vector", directions turn with the tissue; their `convention` is "fsl" or "mrtrix".
        """
        like = None if reference is None else open_image(reference)
        with use_threads(None):
            return warp_any(self._subject, open_image(image), to, like, kind=kind, convention=convention).image()

    def warp_points(self, points: ArrayLike, to: str) -> Array:
        """Rows of R, A, S carried `to` the "atlas" or the "scan"."""
        rows = np.asarray(points, float)
        if rows.shape[-1:] != (3,) or not np.isfinite(rows).all():
            raise InputError("The points must be rows of three numbers: R, A and S in millimetres.")
        with use_threads(None):
            return flip_ras_lps(towards(self._subject, to)(np.ascontiguousarray(flip_ras_lps(rows).T)).T)

    def jacobian(self, *, relative: bool = False) -> sitk.Image:
        """On the atlas's grid, the animal's volume for each unit of the atlas's. `relative` leaves out overall size."""
        with use_threads(None):
            return jacobian_map(self._subject, relative).image()

    def myelin(self, image: ImageSource, *, align: bool = False) -> sitk.Image:
        """The T1w/T2w ratio in the brain, from the scan and an image of the other weighting."""
        with use_threads(None):
            return myelin_map(self._subject, self._opened(image, align)).padded_to(self._subject.files.grid).image()

    def cortex(self, image: ImageSource | None = None, *, align: bool = False) -> list[dict[str, Any]]:
        """Measure the cortex, and return each area's thickness. `save` then writes the maps and surfaces too.

        Depth profiles and a flat map show `image`, or else the scan.
        """
        with use_threads(None):
            self._subject.files = with_cortex(self._subject, None if image is None else self._opened(image, align))
        return self._subject.files.rows(THICKNESS_TABLE)

    def frame(
        self,
        points: PointSource,
        *,
        readings: PointSource | None = None,
        zero: str = "",
        signs: str = "RAS",
        click_error: float = CLICK_ERROR_MM,
    ) -> list[dict[str, Any]]:
        """Fit the animal's own stereotaxic frame, which `where`, `plan` and `save` then use.

        `points` and `readings` are files, or three numbers by name. Returns rows for the points and for the labels.
        """
        beside = {} if isinstance(points, Mapping) else read_readings(points, is_required=False)
        markers = beside if readings is None else read_readings(readings, is_required=True)
        with use_threads(None):
            frame = fit_frame(
                self._subject, read_frame_points(points), markers, zero=zero, signs=signs, click_error_mm=click_error
            )
            self._subject.files = with_frame(self._subject.files, frame)
            return frame_rows(self._subject, frame)

    def plan(
        self,
        point: ArrayLike | None = None,
        *,
        label: str | None = None,
        angles: ArrayLike | None = None,
        avoid: Sequence[str] = (),
        margin: float = MARGIN_MM,
        max_angle: float = MOST_DEGREES,
        injection: float | None = None,
    ) -> Plan:
        """A needle's path to an R, A, S `point` of the scan, or into a `label`. `angles` are AP and ML degrees."""
        if (point is None) == (label is None):
            raise InputError("Give either a point or a label.")
        avoid = [avoid] if isinstance(avoid, str) else list(avoid)
        wishes = PlanConstraints(avoid=avoid, margin_mm=margin, most_degrees=max_angle, injection_ul=injection)
        with use_threads(None):
            planner = Planner(self._subject, self._locator)
            target, aim = planner.target_of(str(label)) if point is None else (given_point(point), None)
            return Plan(planner, planner.plan(target, angles, wishes, aim))

    def track(
        self,
        start: ArrayLike,
        end: ArrayLike,
        *,
        contacts: int | None = None,
        pitch: float | None = None,
        in_ct: bool = False,
    ) -> list[dict[str, Any]]:
        """The labels between two R, A, S points, or at each of an electrode's contacts, counted from `end`."""
        with use_threads(None):
            return track(self._subject, self._locator, (start, end), contacts=contacts, pitch_mm=pitch, in_ct=in_ct)

    def figure(
        self,
        path: str | os.PathLike[str],
        *,
        views: Sequence[str] = USUAL_VIEWS,
        layer: str | None = None,
        side: str = "both",
        table: str | os.PathLike[str] | None = None,
        column: str | None = None,
        rows: Mapping[str, str] | None = None,
        limits: ArrayLike | None = None,
        overwrite: bool = False,
    ) -> Path:
        """Draw a .png or .svg, painted by label or by a `column` of the result's own tables or of `table`."""
        design = FigureSpec(
            views=[views] if isinstance(views, str) else views,
            layer=layer,
            side=side,
            table=None if table is None else Path(table),
            column=column,
            rows=rows or {},
            limits=limits,
        )
        with use_threads(None):
            write_figure(self._subject, design, Path(path), overwrite)
        return Path(path)

    def add_ct(self, image: ImageSource) -> Quality:
        """Align a head CT, in place of any earlier one, and return the verdict. `save` then writes it and its skull."""
        with use_threads(None):
            self._subject.files = with_ct(self._subject, read_ct(image))
        assert self.ct_quality
        return self.ct_quality

    @property
    def ct_quality(self) -> Quality | None:
        """The verdict on the CT's alignment, or None without a CT."""
        stored = self._subject.files.run.get("ct")
        return Quality(stored["verdict"], list(stored["reasons"]), dict(stored["measures"])) if stored else None

    def edit(self, layer: str, image: ImageSource) -> int:
        """Replace a layer with a corrected label map or .seg.nrrd. Returns the number of voxels that changed."""
        subject, before = self._subject, self._subject.files
        with use_threads(None):
            labels, added = read_drawn(before, subject.check_layer(layer), image)
            subject.revise(with_edit(subject, layer, labels))
        if added:
            subject.notes.append(added_segments_note(layer, added))
        return 0 if subject.files is before else int(subject.files.run["edits"][-1]["voxels_changed"])

    def save(self, folder: str | os.PathLike[str], overwrite: bool = False) -> Path:
        """Write the result folder, whole or not at all. Returns the path of its run.json."""
        return write_result(self._subject.files, Path(folder), overwrite)


def load_result(path: str | os.PathLike[str], atlas: AtlasSource | None = None) -> Result:
    """Open a result folder or its run.json. Give `atlas` if the one that it was made with has moved."""
    return Result(Subject(read_result(Path(path)), atlas_store(), atlas))
