"""A simulated stroke study to learn on: one segmented head, turned into eight animals at three visits."""

from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np

from ...core.result.files import ResultFiles
from ...io.files import encode_json
from ...io.images import nifti
from ...io.tables import tsv
from ...labels import find_labels
from ...numerics.deferred import ndimage
from ...numerics.grid import Array, Volume, affine, move
from ...numerics.sampling import nearest, sample
from ...numerics.separable import blur
from ...progress import Advance
from .sidecars import IGNORE

DAYS = (0, 7, 28)
# Group, sex, and age in months.
ANIMALS = (
    *(("sham", "F", 30), ("sham", "M", 41), ("sham", "F", 36), ("sham", "M", 27)),
    *(("stroke", "F", 33), ("stroke", "M", 29), ("stroke", "F", 42), ("stroke", "M", 38)),
)
MOVED, UNDRAWN = (
    "sub-03_ses-d7",
    "sub-06_ses-d28",
)  # The scan with ghosts, and the one whose mask is still to be put by.
DRAWN = "sourcedata/drawn"
SIMULATED = "SIMULATED from one head"
# By day: how far the remote changes have got, and the lesion's radius and brightness against its own tissue.
_COURSE = {0: (0.0, 0.0, 1.0), 7: (0.3, 2.6, 0.62), 28: (1.0, 2.0, 0.33)}
SHRINKAGE, THINNING_MM = 0.04, 0.25  # Of lengths round the left thalamus; and of the left parietal cortex.


class _Head:
    """The places of the changes in the segmented head."""

    def __init__(self, scan: Volume, files: ResultFiles) -> None:
        def points_of(name: str) -> Array:
            layer, labels = find_labels(files.tables, name)
            own = files.labels(layer)
            return own.with_array(np.isin(own.array, [label.index for label in labels])).filled_points()

        self.scan, self.brain = scan, files.brain
        self.spline = ndimage.spline_filter(scan.array.astype(np.float32), output=np.float32)
        self.level = float(np.median(sample(scan, files.brain.filled_points(every=7))))
        self.thalamus = points_of("thalamus_L")
        self.motor, self.parietal = (np.median(points_of(name), axis=1) for name in ("motor_L", "parietal_L"))
        white = blur(files.probability("WM"), 0.5)
        inwards = np.tensordot(white.grid.inverse[:3, :3].T, np.array(np.gradient(white.array)), 1)
        self.inwards = white.with_array((inwards / np.maximum(np.linalg.norm(inwards, axis=0), 0.4)).astype(np.float32))

    def before_atrophy(self, points: Array, progress: float) -> Array:
        """Where the tissue at some points lay."""
        offsets = (points.T - self.thalamus.mean(1)).T
        near_thalamus = np.exp(-((np.linalg.norm(offsets, axis=0) / 4.0) ** 4))
        near_parietal = np.exp(-((np.linalg.norm((points.T - self.parietal).T, axis=0) / 3.5) ** 4))
        thinning = THINNING_MM * near_parietal * sample(self.inwards, points)
        return np.asarray(points + progress * (SHRINKAGE * near_thalamus * offsets + thinning))

    def thalamus_change_percent(self, progress: float) -> float:
        steps = 0.05 * np.eye(3)[:, :, None]
        ahead, behind = (
            [self.before_atrophy(self.thalamus + sign * one, progress) for one in steps] for sign in (1, -1)
        )
        return float(100 * (np.mean(1 / np.linalg.det((np.subtract(ahead, behind) / 0.1).T)) - 1))


def _visit(head: _Head, shape: Volume, severity: float, day: int, random: np.random.Generator) -> tuple[Volume, Volume]:
    """The scan and its lesion. `shape` displaces the animal's own points to the head's."""
    grid, (progress, radius_mm, brightness) = head.scan.grid, _COURSE[day]
    turn = np.linalg.qr(np.eye(3) + np.cross(np.eye(3), random.normal(0, 0.04, 3)))[0]
    turn, centre = turn * np.sign(np.diag(turn)), head.brain.grid.centre
    own = move(affine(turn, centre - turn @ centre + random.normal(0, 0.4, 3)), grid.points())
    points = head.before_atrophy(own + sample(shape, own), progress * severity)
    values = ndimage.map_coordinates(head.spline, move(grid.inverse, points), prefilter=False, mode="nearest")
    lesion = np.linalg.norm((points.T - head.motor).T, axis=0) < radius_mm * np.cbrt(severity)
    lesion &= nearest(head.brain, points) > 0
    values *= 1 + (brightness - 1) * ndimage.gaussian_filter(lesion.astype(np.float32), 0.5)
    values *= np.exp(np.tensordot(random.normal(0, 0.004, 3), (own.T - centre).T, 1))
    noise = random.normal(0, 0.02 * head.level, (2, *grid.shape))
    return Volume(np.hypot(values + noise[0], noise[1]).astype(np.float32), grid), Volume(lesion, grid)


def _ghosted(scan: Volume, random: np.random.Generator) -> Volume:
    """As if the head had moved between the lines of k-space."""
    lines = np.fft.fft(scan.array, axis=1)
    jolts = random.normal(0, 1.3, (1, scan.array.shape[1], 1)) * np.fft.fftfreq(scan.array.shape[2])
    moved = np.fft.ifft(np.fft.fft(lines, axis=2) * np.exp(2j * np.pi * jolts), axis=2)
    return scan.with_array(np.abs(np.fft.ifft(moved, axis=1)).astype(np.float32))


def simulated_study(scan: Volume, files: ResultFiles, advance: Advance) -> Iterator[tuple[str, bytes]]:
    """The files of a BIDS dataset, by path. `files` are the result of `scan`, which is T1-weighted."""
    head, facts, truths = _Head(scan, files), nifti.Facts(description=SIMULATED), []
    names = [f"sub-{number:02}" for number in range(1, len(ANIMALS) + 1)]
    for number, (animal, (group, _, _)) in enumerate(zip(names, ANIMALS, strict=True)):
        random, nodes = np.random.default_rng(number), scan.grid.with_spacing(2.0, 4.0)
        bends = ndimage.gaussian_filter(random.normal(size=(3, *nodes.shape)), (0, 2.5, 2.5, 2.5))
        stretch = ((nodes.points().T - head.brain.grid.centre) * random.normal(0, 0.02, 3)).T
        shape = Volume((0.25 * bends / bends.std() + stretch).astype(np.float32), nodes)
        severity, first = random.uniform(0.85, 1.15) * (group == "stroke"), date(2025, 3, 3) + timedelta(2 * number)
        for day in DAYS:
            name, folder = f"{animal}_ses-d{day}", f"{animal}/ses-d{day}/anat"
            image, lesion = _visit(head, shape, severity, day, random)
            yield (
                f"{folder}/{name}_T1w.nii.gz",
                nifti.encode(_ghosted(image, random) if name == MOVED else image, facts=facts),
            )
            if lesion.array.any():
                yield (
                    f"{DRAWN if name == UNDRAWN else folder}/{name}_label-lesion_roi.nii.gz",
                    nifti.encode(lesion, facts=facts),
                )
            change = head.thalamus_change_percent(_COURSE[day][0] * severity)
            truths.append(
                {"scan": name, "lesion_mm3": lesion.filled_mm3, "thalamus_L_change_percent": round(change, 2)}
            )
        sessions = [{"session_id": f"ses-d{day}", "acq_time": f"{first + timedelta(day)}T09:00:00"} for day in DAYS]
        yield f"{animal}/{animal}_sessions.tsv", _table(sessions)
        advance((number + 1) / len(ANIMALS))
    yield "sourcedata/truth.tsv", _table(truths)
    columns = ("participant_id", "group", "sex", "age_months")
    yield (
        "participants.tsv",
        _table([dict(zip(columns, (name, *row), strict=True)) for name, row in zip(names, ANIMALS, strict=True)]),
    )
    yield "participants.json", encode_json({"age_months": {"Description": "Age at the first visit.", "Units": "month"}})
    yield IGNORE, b"*_roi.nii.gz\n"  # Raw BIDS has no place for a lesion's mask.
    yield "dataset_description.json", encode_json({"Name": f"A stroke study, {SIMULATED}", "BIDSVersion": "1.9.0"})


def _table(rows: list[dict]) -> bytes:
    return tsv.format_table(rows, list(rows[0])).encode()
