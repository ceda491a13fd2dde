"""Simulated animals, made by altering one result's volumes and mapping, and studies of them."""

import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import ndimage

from impec_brainseg import load_atlas
from impec_brainseg.core.result import layout
from impec_brainseg.core.result.files import ResultFiles
from impec_brainseg.core.result.folder import write_result
from impec_brainseg.features.cohort.record import CohortRecord, CohortScan
from impec_brainseg.features.cohort.summary import describe_dataset, write_summary
from impec_brainseg.io.tables import tsv
from support.command import rows_of


def altered(files, folder, seed, factors=(), shrunk_at=None, cut=(), run=(), marks=(), name=None):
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
    write_result(ResultFiles.of(name or files.name, {**files.files, **changed}, record), folder, False)


def made_cohort(files, folder, animals, scan=None):
    """A cohort's folder without the wait. `animals` are by name their traits, and keywords of `altered`."""
    scans, paths = [], {"scan": str(scan)} if scan else {}
    for seed, (name, (traits, keywords)) in enumerate(animals.items()):
        place = Path(*name.split("_"), "anat")
        altered(files, folder / place, seed, name=name, **keywords)
        result = (place / f"{name}_run.json").as_posix()
        scans.append(CohortScan(name=name, file=name, paths=paths, traits=traits, state="done", result=result))
    describe_dataset(folder, load_atlas("phantom"))
    write_summary(folder, CohortRecord(folder=str(folder), scans=scans))
    return folder


def column(path, name):
    return [row[name] for row in rows_of(path.read_text("utf-8"))]


def copies(phantom_file, root, *names):
    for name in names:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(phantom_file, root / name)
    return root


def bids_errors(folder):
    validator = [Path(sys.executable).with_name("bids-validator-deno"), folder, "--json"]
    verdict = subprocess.run(validator, capture_output=True, env=os.environ | {"DENO_NO_UPDATE_CHECK": "1"})
    return [one for one in json.loads(verdict.stdout)["issues"]["issues"] if one["severity"] == "error"]
