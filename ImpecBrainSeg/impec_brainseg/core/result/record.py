"""run.json: the record of how a result was made."""

import platform
from dataclasses import asdict
from datetime import UTC, datetime
from importlib import metadata
from typing import Any

import numpy as np
import scipy

from ...numerics.deferred import sitk
from ...numerics.threads import together
from ...version import __version__
from ..atlas.checksums import atlas_checksum, layer_checksums
from ..atlas.manifest import format_point
from .run import Run


def describe(run: Run) -> dict[str, Any]:
    """run.json, but for its times."""
    atlas, scan, start = run.inputs.atlas, run.inputs.scan, run.fit.start
    of_layers = layer_checksums(atlas)
    judged, checksum = together(lambda: run.quality, lambda: atlas_checksum(atlas, of_layers))
    brain_box = run.labelling.mask.box_in(scan.volume.grid)
    quality = asdict(judged)
    if run.inputs.mask:
        quality["measures"]["brain_mm3"] = round(run.labelling.mask.moved(start.header_to_true).filled_mm3, 3)
    return {
        "versions": {
            "impec-brainseg": __version__,
            "python": platform.python_version(),
            "numpy": np.__version__,
            "scipy": scipy.__version__,
            "SimpleITK": _itk_version(),
        },
        "date": datetime.now(UTC).isoformat(timespec="seconds"),
        "options": asdict(run.inputs.options),
        "contrast": run.contrast,
        "input": {
            "file": scan.file_name,
            "sha256": scan.checksum,
            "lesion": run.inputs.lesion and run.inputs.lesion.name,
            "mask": run.inputs.mask and run.inputs.mask.name,
            "pairs": [
                {"name": pair.name, "atlas_lps": pair.source.tolist(), "scan_lps": pair.target.tolist()}
                for pair in run.inputs.pairs
            ],
            "also": run.inputs.also and run.inputs.also.file_name,
            "header_to_true_lps": start.header_to_true.tolist(),
        },
        "atlas": {
            "name": atlas.name,
            "version": atlas.version,
            "location": atlas.location,
            "sha256": checksum,
            "layers": of_layers,
            "licence": atlas.licence,
            "credits": atlas.credits,
            "fused_with": [
                {"name": one.title, "licence": one.licence, "credits": one.credits} for one in run.inputs.more_atlases
            ],
            "flat_map": atlas.flat_map is not None,
            "synthetic": atlas.synthetic,
            "score_sigma_mm": atlas.blur_mm,
            "anterior_commissure": format_point(atlas.anterior_commissure),
            "posterior_commissure": format_point(atlas.posterior_commissure),
        },
        "start": {
            "from": "landmarks" if start.trusted else "search",
            "template": start.pose.contrast,
            "same_contrast": run.fit.prepared.pair.signed,
            "hemisphere": start.pose.variant.side or None,
            "medium": None if start.medium is None else round(start.medium, 2),
        },
        "brain_box_ijk": [[along.start, along.stop] for along in brain_box[::-1]],
        "quality": quality,
        "warnings": run.notes,
    }


def _itk_version() -> str:
    """Without loading it, where it was installed as a package."""
    try:
        return metadata.version("SimpleITK")
    except metadata.PackageNotFoundError:
        return str(sitk.__version__)
