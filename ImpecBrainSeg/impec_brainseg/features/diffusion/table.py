"""FA and MD by label."""

from typing import Any

import numpy as np

from ...core.result.files import ResultFiles
from ...io.tables import tsv
from ...labels import label_columns
from ..images.stats import figures
from .maps import FA_MAP, MD_MAP

DIFFUSION_TABLE = "diffusion.tsv"


def table_file(files: ResultFiles) -> dict[str, bytes]:
    """From the result's own maps and labels, so that it can follow an edit. Voxels with no fit are left out."""
    maps = {"fa": files.in_brain(FA_MAP).array, "md": files.in_brain(MD_MAP).array}
    rows: list[dict[str, Any]] = []
    for layer in files.layers:
        labels = files.labels(layer).array
        used = (labels > 0) & (maps["md"] > 0)
        order = np.argsort(labels[used], kind="stable")
        indices, ordered = labels[used][order], {name: values[used][order] for name, values in maps.items()}
        for label in files.table(layer):
            first, last = np.searchsorted(indices, (label.index, label.index + 1))
            row = label_columns(layer, label) | {"count": int(last - first)}
            for name, values in ordered.items():
                found = figures(values[first:last])
                row |= {f"{name}_{figure}": found[figure] for figure in ("mean", "median", "sd")}
            rows.append(row)
    return {DIFFUSION_TABLE: tsv.format_table(rows, list(rows[0]) if rows else ["layer"]).encode()}
