"""How far two label maps, or two results, agree."""

import numpy as np


def dice(first, second):
    return 2 * np.count_nonzero(first & second) / (np.count_nonzero(first) + np.count_nonzero(second))


def mean_dice(found, truth):
    """Over the labels that the truth has."""
    found, truth = (array.reshape(-1).astype(np.intp) for array in (found, truth))
    count = max(found.max(), truth.max()) + 1
    both, ours, theirs = (np.bincount(labels, minlength=count)[1:] for labels in (truth[found == truth], found, truth))
    return float(np.mean(2 * both[theirs > 0] / (ours + theirs)[theirs > 0]))


def area_differences(first, second):
    """Between two results: each area's relative difference in volume, and each measured one's in thickness, in mm."""
    volumes = [
        [row["subvoxel_volume_mm3"] for row in one.volumes if row["layer"] == "areas"] for one in (first, second)
    ]
    thickness_mm = np.array([[row["thickness_mm"] for row in one.cortex()] for one in (first, second)], float)
    apart_mm = np.abs(np.subtract(*thickness_mm))
    return np.abs(np.subtract(*volumes)) / np.mean(volumes, axis=0), apart_mm[np.isfinite(apart_mm)]
