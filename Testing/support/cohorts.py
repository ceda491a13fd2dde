"""Simulated animals, made by altering one result's volumes and mapping."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from impec_brainseg.core.result import layout
from impec_brainseg.core.result.files import ResultFiles
from impec_brainseg.core.result.folder import write_result
from impec_brainseg.io.tables import tsv


def altered(files, folder, seed, factors=(), shrunk_at=None, cut=(), run=(), marks=()):
    """Volumes vary by 1 %, and are multiplied by `factors`. The atlas point `shrunk_at` loses 20 % of its volume."""
    random = np.random.default_rng(seed)
    rows = files.volumes
    for row in rows:
        factor = dict(factors).get(row["abbreviation"], 1) * random.normal(1, 0.01)
        row |= {column: row[column] * factor for column in row if column.endswith("_mm3")}
        row["cut"] = row["abbreviation"] in cut
        row["caveat"] = dict(marks).get(row["abbreviation"], row["caveat"])
    field = files.mapping.forward
    steps = ndimage.gaussian_filter(random.normal(0, 0.3, field.array.shape), (0, 2, 2, 2))
    if shrunk_at is not None:
        offsets = field.grid.points() - np.reshape(shrunk_at, (3, 1, 1, 1))
        steps -= (1 - 0.8 ** (1 / 3)) * offsets * np.exp(-(offsets**2).sum(0) / (2 * 3.0**2))
    changed = layout.transform_files(replace(files.mapping, forward=field.with_array(steps.astype(np.float32))))
    changed[layout.VOLUMES] = tsv.format_table(rows, list(rows[0])).encode()
    record = replace(files.record, **dict(run))
    record = replace(record, input=replace(record.input, sha256=str(seed)))
    write_result(ResultFiles.of(files.name, {**files.files, **changed}, record), folder, False)
