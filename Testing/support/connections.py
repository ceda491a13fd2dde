"""Simulated streamlines and series, with parts planted in a label."""

import nibabel as nib
import numpy as np
from scipy import ndimage

from impec_brainseg.numerics.grid import Volume
from impec_brainseg.numerics.sampling import nearest

TARGETS = ("V1_L", "A10_L", "TE1_R", "PE_R")


def write_tck(path, streamlines, datatype="Float32LE"):
    """From (streamlines, points, 3) in RAS."""
    dtype = ("<" if datatype.endswith("LE") else ">") + ("f4" if "32" in datatype else "f8")
    header = f"mrtrix tracks\ncount: {len(streamlines)}\ndatatype: {datatype}\nfile: . 99\nEND\n"
    with path.open("wb") as stream:
        stream.write(header.encode().ljust(99, b"\0"))
        np.pad(streamlines, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).astype(dtype, order="C").tofile(stream)
        np.full(3, np.inf, dtype).tofile(stream)
    return path


def write_with_nibabel(path, streamlines, header=None, **data):
    nib.streamlines.save(
        nib.streamlines.Tractogram(streamlines, affine_to_rasmm=np.eye(4), **data), path, header=header
    )
    return path


def points_in(mask, count, random):
    """Evenly within a mask's voxels, as LPS (3, count)."""
    centres = random.choice(mask.filled_points(), count, axis=1)
    return centres + mask.grid.matrix[:3, :3] @ random.uniform(-0.49, 0.49, (3, count))


def as_ras(first, last):
    return np.stack([first.T, last.T], 1) * [-1, -1, 1]


def area(files, name):
    labels = files.labels("areas")
    return labels.with_array(
        labels.array == next(one.index for one in files.table("areas") if one.abbreviation == name)
    )


def planted(files, name, count):
    """Slabs of equal volume across the label's long axis, from 1."""
    mask = area(files, name)
    points = mask.filled_points()
    along = np.linalg.eigh(np.cov(points))[1][:, -1] @ points
    parts = np.zeros(mask.grid.shape, np.uint8)
    parts[mask.array] = 1 + np.digitize(along, np.quantile(along, np.arange(1, count) / count))
    return mask.with_array(parts)


def planted_tracts(files, parts, seed, count=30000, gradient=False):
    """Half of the streamlines go to their part's own target, and half to any area."""
    random = np.random.default_rng(seed)
    first, last = points_in(parts, count, random), points_in(files.labels("areas"), count, random)
    part = nearest(parts, first)
    if gradient:
        part = 1 + (random.random(count) < first[1].argsort().argsort() / count)
    part = part * (random.random(count) < 0.5)
    for number, name in enumerate(TARGETS, 1):
        last[:, part == number] = points_in(area(files, name), np.count_nonzero(part == number), random)
    return as_ras(first, last)


def planted_series(files, parts, seed, frames=80):
    """Each part shares a signal with its target, under smooth noise that is as strong."""
    random = np.random.default_rng(seed)
    network = parts.array.copy()
    for number, name in enumerate(TARGETS, 1):
        network[area(files, name).array] = number
    signals = random.standard_normal((frames, len(TARGETS) + 1), np.float32)
    signals[:, 0] = 0
    noise = ndimage.uniform_filter(random.random((frames, *network.shape), np.float32), (1, 2, 2, 2))
    return Volume(100 + signals[:, network] + noise / noise.std(), parts.grid)
