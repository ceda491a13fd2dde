"""A comparison's files."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ...io.files import encode_json, sha256
from ...io.images import nifti
from ...io.places import check_length, check_new_file
from ...io.staging import publish, recover
from ...io.tables import tsv
from ...version import __version__
from .comparison import Comparison
from .report import group_page
from .request import ALPHA

FORMAT = 1
EFFECTS, REPORT, RECORD, TESTED = "effects.tsv", "report.html", "group.json", "desc-tested_mask.nii.gz"
LESIONS = "desc-lesions_count.nii.gz"
_MAP = "contrast-{}_stat-{}_statmap.nii.gz"


def check_output(folder: Path, overwrite: bool) -> list[str]:
    """Refuse a folder that cannot take a comparison. Returns the maps of the one that it would replace."""
    check_length(folder, [_MAP.format(10, "percenthigh")])
    recover(folder)
    maps = [*folder.glob(_MAP.format("*", "*")), *folder.glob(TESTED), *folder.glob(LESIONS)]
    for path in (folder / RECORD, folder / EFFECTS, folder / REPORT, *maps):
        check_new_file(path, overwrite)
    return [path.name for path in maps]


def summary(comparison: Comparison) -> list[str]:
    """What was fitted, and what was found."""
    model, orders, maps = comparison.model, comparison.orders, comparison.maps
    drawn = "all that there are" if orders.is_exact else f"seed {comparison.request.seed}"
    lines = [
        f"Model: {comparison.column} ~ {model.formula}, in {len(model.matrix)} animals.",
        f"Permutations: {len(orders.rows)} ({drawn}). The smallest attainable p is {comparison.smallest_p:.2g}.",
    ]
    for number, contrast in enumerate(model.contrasts):
        p = [row["p_corrected"] for row in comparison.rows if row["contrast"] == contrast and row["p_corrected"]]
        found = f"{sum(one <= ALPHA for one in p)} of {len(p)} labels"
        if maps:
            count = np.sum(maps.by_contrast[number]["pcorrected"].array <= np.float32(ALPHA))
            found += f" and {count} of {maps.tested.array.sum()} voxels"
        lines.append(f"Contrast {number + 1}, {contrast}: {found} have a corrected p of at most {ALPHA}.")
    return lines


def _record(comparison: Comparison, design: Path) -> dict[str, Any]:
    model, sample = comparison.model, comparison.sample
    variables = (model.effect, *model.covariates)
    return {
        "format": FORMAT,
        "versions": {"impec-brainseg": __version__, "numpy": np.__version__},
        "design": {"file": design.name, "sha256": sha256(design)},
        "options": asdict(comparison.request),
        "atlas": {
            key: getattr(sample.first.files.record.atlas, key) for key in ("name", "version", "sha256", "synthetic")
        },
        "measure": comparison.column,
        "effect": model.effect.name,
        "covariates": [one.name for one in model.covariates],
        "contrasts": model.contrasts,
        "results": [one.name for one in sample.animals],
        "with_lesion": sample.injured,
        "variables": {
            one.name: [one.levels[place] for place in one.values] if one.levels else one.values.tolist()
            for one in variables
        },
        "seed": comparison.request.seed,
        "permutations": len(comparison.orders.rows),
        "exact": comparison.orders.is_exact,
        "smallest_p": comparison.smallest_p,
        "summary": summary(comparison),
        "warnings": comparison.notes,
    }


def write_comparison(comparison: Comparison, design: Path, folder: Path, overwrite: bool) -> dict[str, Any]:
    """Returns the record."""
    rows, maps, first = comparison.rows, comparison.maps, comparison.sample.first
    record = _record(comparison, design)
    files = {EFFECTS: tsv.format_table(rows, list(rows[0])).encode()}
    facts = nifti.Facts(description=first.files.encoder.description)
    if lesions := comparison.sample.lesions:
        files[LESIONS] = nifti.encode(lesions, facts=facts)
    if maps:
        files[TESTED] = nifti.encode(maps.tested, facts=facts)
        for number, own in enumerate(maps.by_contrast, 1):
            files |= {_MAP.format(number, name): nifti.encode(volume, facts=facts) for name, volume in own.items()}
    files[REPORT] = group_page(first, record, rows, maps.by_contrast if maps else [], ALPHA, lesions)
    files[RECORD] = encode_json(record | {"files": list(files)})
    publish(folder, files, lambda: check_output(folder, overwrite))
    return record
