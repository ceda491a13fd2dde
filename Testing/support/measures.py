"""Overlap of label maps."""

import numpy as np


def dice(first, second):
    return 2 * np.count_nonzero(first & second) / (np.count_nonzero(first) + np.count_nonzero(second))


def mean_dice(found, truth):
    """Over the labels that the truth has."""
    found, truth = (array.reshape(-1).astype(np.intp) for array in (found, truth))
    count = max(found.max(), truth.max()) + 1
    both, ours, theirs = (np.bincount(labels, minlength=count)[1:] for labels in (truth[found == truth], found, truth))
    return float(np.mean(2 * both[theirs > 0] / (ours + theirs)[theirs > 0]))
