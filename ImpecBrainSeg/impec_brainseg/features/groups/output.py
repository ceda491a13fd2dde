"""A comparison's files."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ...core.result.methods import Methods
from ...core.result.rating import rating_of
from ...io.files import encode_json, sha256
from ...io.images import nifti
from ...io.places import check_length, check_new_file
from ...io.staging import publish, recover
from ...io.surfaces import gifti
from ...io.tables import tsv
from ...version import __version__
from .comparison import Comparison
from .effects import CORRECTED, EffectMaps
from .measures import in_mask
from .methods import group_methods
from .report import group_page
from .request import ALPHA
from .vertices import Sheet

FORMAT = 1
EFFECTS, REPORT, RECORD, TESTED = "effects.tsv", "report.html", "group.json", "desc-tested_mask.nii.gz"
LESIONS = "desc-lesions_count.nii.gz"
_MAP = "contrast-{}_stat-{}_statmap.nii.gz"
_VERTEX_MAP, _MESH = "contrast-{}_{}stat-{}_statmap.shape.gii", "{}desc-tested_midthickness.surf.gii"


def check_output(folder: Path, overwrite: bool) -> list[str]:
    """Refuse a folder that cannot take a comparison. Returns the maps of the one that it would replace."""
    check_length(folder, [_VERTEX_MAP.format(10, "hemi-L_", "standardised")])
    recover(folder)
    patterns = (_MAP.format("*", "*"), _VERTEX_MAP.format("*", "*", "*"), _MESH.format("*"), TESTED, LESIONS)
    maps = [path for pattern in patterns for path in folder.glob(pattern)]
    for path in (folder / RECORD, folder / EFFECTS, folder / REPORT, *maps):
        check_new_file(path, overwrite)
    return [path.name for path in maps]


def summary(comparison: Comparison) -> list[str]:
    """What was fitted, and what was found."""
    model, orders, timing = comparison.model, comparison.orders, comparison.roster.timing
    drawn = "all that there are" if orders.is_exact else f"seed {comparison.request.seed}"
    lines = [
        f"Model: {comparison.column} ~ {model.formula}, in {len(model.matrix)} animals.",
        *([f"Over time: each animal counts once, with its {timing.description}."] if timing else []),
        f"Permutations: {len(orders.rows)} ({drawn}). The smallest attainable p is {comparison.smallest_p:.2g}.",
    ]
    for number, contrast in enumerate(comparison.contrasts):
        p = [row["p_corrected"] for row in comparison.rows if row["contrast"] == contrast and row["p_corrected"]]
        found = f"{sum(one <= ALPHA for one in p)} of {len(p)} labels"
        for maps, places in ((comparison.maps, "voxels"), (comparison.vertex_maps, "vertices")):
            if maps:
                count = np.sum(maps.by_contrast[number][CORRECTED] <= np.float32(ALPHA))
                found += f" and {count} of {maps.tested.sum()} {places}"
        lines.append(f"Contrast {number + 1}, {contrast}: {found} have a corrected p of at most {ALPHA}.")
    return lines


def _record(comparison: Comparison, methods: Methods) -> dict[str, Any]:
    design = comparison.roster.design.source
    model, sample = comparison.model, comparison.sample
    variables = (model.effect, *model.covariates)
    return {
        "format": FORMAT,
        "versions": {"impec-brainseg": __version__, "numpy": np.__version__},
        "design": {"file": design.name, "sha256": sha256(design) if design.exists() else None},
        "options": asdict(comparison.request),
        "atlas": {
            key: getattr(sample.first.files.record.atlas, key) for key in ("name", "version", "sha256", "synthetic")
        },
        "measure": comparison.column,
        "effect": model.effect.name,
        "covariates": [one.name for one in model.covariates],
        "contrasts": comparison.contrasts,
        "results": [one.name for one in sample.animals],
        "ratings": [" ".join(rating_of(run) or "unrated" for run in one.scanned) for one in sample.animals],
        "rejected": comparison.roster.rejected,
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
        "methods": methods.paragraph,
        "references": methods.references,
        "warnings": comparison.notes,
    }


def write_comparison(comparison: Comparison, folder: Path, overwrite: bool) -> dict[str, Any]:
    """Returns the record."""
    rows, sample, methods = comparison.rows, comparison.sample, group_methods(comparison)
    record = _record(comparison, methods)
    files = {EFFECTS: tsv.format_table(rows, list(rows[0])).encode()}
    facts = nifti.Facts(description=sample.first.files.encoder.description)
    if sample.lesions:
        files[LESIONS] = nifti.encode(sample.lesions, facts=facts)
    if sample.mask and (maps := comparison.maps):
        files[TESTED] = nifti.encode(in_mask(sample.mask, maps.tested), facts=facts)
        for number, own in enumerate(maps.by_contrast, 1):
            volumes = {name: in_mask(sample.mask, values, name == CORRECTED) for name, values in own.items()}
            files |= {_MAP.format(number, name): nifti.encode(volume, facts=facts) for name, volume in volumes.items()}
    if sample.sheet and comparison.vertex_maps:
        files |= _vertex_files(sample.sheet, comparison.vertex_maps)
    files[REPORT] = group_page(comparison, record, methods)
    files[RECORD] = encode_json(record | {"files": list(files)})
    publish(folder, files, lambda: check_output(folder, overwrite))
    return record


def _vertex_files(sheet: Sheet, maps: EffectMaps) -> dict[str, bytes]:
    files = {}
    for side, (points, triangles) in sheet.sides.items():
        hemi = f"hemi-{side}_" if side else ""
        files[_MESH.format(hemi)] = gifti.encode_surface(points, triangles, side, "midthickness")
        for number, own in enumerate(maps.by_contrast, 1):
            for name, values in own.items():
                files[_VERTEX_MAP.format(number, hemi, name)] = gifti.encode_values(
                    sheet.by_side(values)[side], side, name
                )
    return files
