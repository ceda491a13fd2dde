"""The record of a finished run."""

import platform
from dataclasses import replace
from datetime import UTC, datetime
from importlib import metadata

import numpy as np
import scipy

from ...numerics.deferred import sitk
from ...numerics.threads import together
from ...version import __version__
from ..atlas.checksums import atlas_checksum, layer_checksums
from ..atlas.manifest import format_point
from .record import AtlasRecord, FusedAtlas, InputRecord, PairRecord, RunRecord, StartRecord
from .run import Run


def describe(run: Run) -> RunRecord:
    """All but its times and its files."""
    inputs, atlas, scan, start = run.inputs, run.inputs.atlas, run.inputs.scan, run.fit.start
    of_layers = layer_checksums(atlas)
    quality, checksum = together(lambda: run.quality, lambda: atlas_checksum(atlas, of_layers))
    if inputs.mask:
        brain_mm3 = round(run.labelling.mask.moved(start.header_to_true).filled_mm3, 3)
        quality = replace(quality, measures={**quality.measures, "brain_mm3": brain_mm3})
    return RunRecord(
        versions={
            "impec-brainseg": __version__,
            "python": platform.python_version(),
            "numpy": np.__version__,
            "scipy": scipy.__version__,
            "SimpleITK": _itk_version(),
        },
        date=datetime.now(UTC).isoformat(timespec="seconds"),
        options=inputs.options,
        contrast=run.contrast,
        input=InputRecord(
            file=scan.file_name,
            sha256=scan.checksum,
            lesion=inputs.lesion.name if inputs.lesion else None,
            mask=inputs.mask.name if inputs.mask else None,
            pairs=[PairRecord(pair.name, pair.source.tolist(), pair.target.tolist()) for pair in inputs.pairs],
            also=inputs.also.file_name if inputs.also else None,
            header_to_true_lps=start.header_to_true.tolist(),
        ),
        atlas=AtlasRecord(
            name=atlas.name,
            version=atlas.version,
            location=atlas.location,
            sha256=checksum,
            layers=of_layers,
            licence=atlas.licence,
            credits=atlas.credits,
            fused_with=[FusedAtlas(one.title, one.licence, one.credits) for one in inputs.more_atlases],
            flat_map=atlas.flat_map is not None,
            synthetic=atlas.synthetic,
            score_sigma_mm=atlas.blur_mm,
            anterior_commissure=format_point(atlas.anterior_commissure),
            posterior_commissure=format_point(atlas.posterior_commissure),
        ),
        start=StartRecord(
            found_by="landmarks" if start.trusted else "search",
            template=start.pose.contrast,
            same_contrast=run.fit.prepared.pair.signed,
            hemisphere=start.pose.variant.side or None,
            medium=None if start.medium is None else round(start.medium, 2),
        ),
        brain_box_ijk=[[along.start, along.stop] for along in run.labelling.mask.box_in(scan.volume.grid)[::-1]],
        quality=quality,
        warnings=run.notes,
    )


def _itk_version() -> str:
    """Without loading it, where it was installed as a package."""
    try:
        return metadata.version("SimpleITK")
    except metadata.PackageNotFoundError:
        return str(sitk.__version__)
