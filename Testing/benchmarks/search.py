"""Runs without landmarks, with rough ones and with a lesion, against the run with careful landmarks."""

import sys
from collections import Counter

import numpy as np

from benchmarks.running import ATLAS, print_row
from impec_brainseg import load_atlas, segment
from impec_brainseg.io.frames import flip_ras_lps
from support.anomalies import PATCH_CENTRE
from support.measures import mean_dice
from support.phantoms import ball, labels
from support.simulation import Recipe, Simulation


def main(count):
    atlas, losses, verdicts, shifts_mm = (
        load_atlas(ATLAS),
        {"no landmarks": [], "clicks 1.5 mm off": [], "one click 8 mm off": []},
        Counter(),
        [],
    )
    for seed in range(1000, 1000 + count):
        one = Simulation(
            atlas,
            Recipe(
                seed, ("T1w", "T2w")[seed % 3 == 0], (0.5,) * 3, (70, 64, 58), any_pose=True, stripped=seed % 5 == 0
            ),
        )
        scan, truth, wrong = one.scan.image(), one.truth("areas"), one.clicks()
        wrong[seed % 7, seed % 3] += 8
        careful = segment(scan, one.clicks(), atlas)
        verdicts[careful.quality.verdict] += 1
        for title, clicks in list(zip(losses, (None, one.clicks(1.5, 1), wrong), strict=True))[
            : 3 if seed % 7 == seed % 49 // 7 else 1
        ]:
            losses[title].append(
                mean_dice(labels(careful), truth) - mean_dice(labels(segment(scan, clicks, atlas)), truth)
            )
        if seed % 10 == 1:
            centre = one.to_scan((PATCH_CENTRE - [0, 0, 1])[:, None])[:, 0]
            lesion = one.scan.with_array(ball(one.grid, centre, 2))
            hurt = segment(
                one.scan.with_array(np.where(lesion.array, 200, one.scan.array)).image(),
                one.clicks(),
                atlas,
                lesion=lesion.image(),
            )
            around = flip_ras_lps(
                one.scan.with_array(ball(one.grid, centre, 4) & (truth > 0) & ~lesion.array).filled_points().T
            )
            shifts_mm.append(
                np.linalg.norm(hurt.warp_points(around, "atlas") - careful.warp_points(around, "atlas"), axis=1).mean()
            )
    print_row("Start", "Within 0.01 Dice", "Largest loss")
    for title, lost in losses.items():
        print_row(title, f"{np.count_nonzero(np.array(lost) < 0.01)} of {len(lost)}", float(max(lost, default=0)))
    print("Mean shift of the cortex within 2 mm of a 4 mm lesion, mm:", np.round(shifts_mm, 2))
    print("Verdicts of the runs with careful landmarks:", dict(verdicts))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 50)
