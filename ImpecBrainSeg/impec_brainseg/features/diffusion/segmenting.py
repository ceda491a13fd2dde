"""Segmenting a scan that may be a diffusion series."""

from dataclasses import replace

from ...core.atlas.store import Store
from ...core.pipeline import segment_scan
from ...core.preparation.inputs import SegmentRequest
from ...core.registration.fit import Prepared
from ...core.registration.start import Start
from ...core.result.report import with_report
from ...core.result.subject import Subject
from ...errors import InputError
from ...io.images.image_file import ImageFile
from ...io.tables.gradients import GradientFiles, find_gradients
from ...numerics.grid import Array
from ...numerics.threads import use_threads
from ...progress import Progress, silent
from .anisotropy import with_anisotropy
from .part import DIFFUSION_PART, with_diffusion
from .tensor_fit import Diffusion, fit_series


class DiffusionSeries:
    """A `SeriesReader` that keeps the tensors which it fits. Without gradient files it looks beside the scan."""

    def __init__(self, request: SegmentRequest, gradients: GradientFiles | None = None) -> None:
        self._request, self._gradients = request, gradients
        self.fitted: Diffusion | None = None
        self.is_registered = False

    def __call__(self, image: ImageFile, notes: list[str]) -> Array | None:
        if self._request.options.volume:
            if self._gradients:
                raise InputError("--volume takes one volume and fits no tensors. Drop it, or the gradient table.")
            return None
        table = find_gradients(self._request.scan, image, self._gradients)
        self.fitted = fit_series(image, table, notes) if table else None
        return self.fitted.b0.array if self.fitted else None

    def with_channel(self, prepared: Prepared, start: Start) -> Prepared:
        if not self.fitted:
            return prepared
        self.is_registered = True
        return with_anisotropy(prepared, start, self.fitted.anisotropy)


def by_unweighted(request: SegmentRequest) -> SegmentRequest:
    """The request, with a diffusion series read as its mean b0."""
    return replace(request, read_series=DiffusionSeries(request))


def segment_any(
    request: SegmentRequest, store: Store, progress: Progress = silent, gradients: GradientFiles | None = None
) -> Subject:
    """As `segment_scan`. A diffusion series is registered on its FA too, and its result gets the maps."""
    series = DiffusionSeries(request, gradients)
    subject = segment_scan(replace(request, read_series=series), store, progress, series.with_channel)
    if series.fitted:
        with use_threads(request.options.threads):
            subject.files = with_diffusion(subject, series.fitted, series.is_registered)
            subject.files = with_report(subject, [DIFFUSION_PART])
    return subject
