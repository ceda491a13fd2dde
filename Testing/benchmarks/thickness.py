"""The real RIKEN head's areas: its T1w against its T2w, and their thickness against histology (Majka et al. 2021)."""

import csv
import re

import numpy as np
from scipy import ndimage

from benchmarks.running import ATLAS, print_row
from impec_brainseg import load_atlas, segment
from impec_brainseg.features.cortex.thickness_table import doubts_of
from impec_brainseg.numerics.grid import move
from support.measures import area_differences
from support.real_data import SOURCES, read, riken_path


def _plain(name):
    return re.sub("[^a-z0-9]", "", name.lower())


def in_histology():
    """By area's name, in the Nencki-Monash labels: twice the depth of the ribbon's middle sheet."""
    labels = read("NenckiMonash_labels.nii.gz")
    areas, voxel_mm = labels.array[::2, ::2, ::2], 2 * labels.grid.spacing_mm
    depth_mm = ndimage.distance_transform_edt(areas > 0, voxel_mm)
    slope = np.linalg.norm(np.gradient(ndimage.gaussian_filter(depth_mm, 0.7), *voxel_mm), axis=0)
    middle = (slope < 0.5) & (depth_mm > 2 * voxel_mm.max())
    rows = csv.reader((SOURCES / "NenckiMonash_labels.txt").read_text().splitlines(), delimiter="\t")
    depths = {_plain(row[-1]): depth_mm[middle & (areas == int(row[0]))] for row in rows if row}
    return {name: 2 * np.median(one) for name, one in depths.items() if one.size}


def main():
    atlas = load_atlas(ATLAS)
    results = [segment(riken_path(contrast), atlas=atlas) for contrast in ("T1w", "T2w")]
    volume, thickness_mm = area_differences(*results)
    print_row("Median area's volume, T1w against T2w", f"{np.median(volume):.1%}")
    print_row("Thickness within 0.3 mm", f"{np.mean(thickness_mm <= 0.3):.1%}", "most", float(thickness_mm.max()))

    theirs, areas = in_histology(), atlas.layers["areas"].labels
    rows = [row for row in results[0].cortex() if row["thickness_mm"] and _plain(row["name"]) in theirs]
    ours, other = np.array([(row["thickness_mm"], theirs[_plain(row["name"])]) for row in rows]).T
    centres = ndimage.center_of_mass(areas.array > 0, areas.array, [row["index"] for row in rows])
    rostral_mm = -move(areas.grid.matrix, np.array(centres).T)[1]
    is_marked = np.array([bool(doubts_of(row)) for row in rows])
    print_row("Areas", "Count", "Ours, mm", "Histology, mm", "r", "Over 0.6 mm apart", "Slopes, caudal to rostral")
    for title, some in (("unmarked", ~is_marked), ("marked", is_marked)):
        a, b = ours[some], other[some]
        slopes = (float(np.polyfit(rostral_mm[some], one, 1)[0]) for one in (a, b))
        figures = np.median(a), np.median(b), np.corrcoef(a, b)[0, 1], f"{np.mean(np.abs(a - b) > 0.6):.0%}"
        print_row(title, some.sum(), *figures, *slopes)


if __name__ == "__main__":
    main()
