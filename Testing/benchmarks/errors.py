"""Where the registration errs, whether its stated bound holds, and what a second weighting adds."""

from dataclasses import replace

import numpy as np

from benchmarks.families import FAMILIES, member
from benchmarks.running import ATLAS, print_row
from impec_brainseg import load_atlas, segment
from impec_brainseg.numerics.morphology import depths_mm
from impec_brainseg.numerics.sampling import nearest
from support.measures import mean_dice
from support.phantoms import labels
from support.simulation import Recipe, Simulation, errors_and_bounds

SEEDS = range(3000, 3004)  # No setting was chosen on seeds over 2999.
FIELD = (46, 54, 40)
KINDS = {
    "clean, T1w": {},
    "clean, T2w": {"contrast": "T2w"},
    "three times the noise, T1w": {"noise": 0.15},
    "three times the noise, 0.5 mm, T2w": {"contrast": "T2w", "noise": 0.15, "spacing": (0.5,) * 3},
    "slices of 1.2 mm, T2w": {"contrast": "T2w", "spacing": (0.4, 1.2, 0.4)},
    "0.7 mm, T1w": {"spacing": (0.7,) * 3, "noise": 0.08},
}


def families(atlas):
    points = atlas.mask.filled_points(every=401)
    print_row("Family", "Mean error, mm", "Mean bound, mm", "Within the bound", "Each scan")
    for family in FAMILIES:
        heads = (member(family, seed) for seed in SEEDS)
        found = [errors_and_bounds(segment(one.scan.image(), one.clicks(), atlas), one, points) for one in heads]
        shares = [np.mean(error < bound) for error, bound in found]
        means = np.mean(found, axis=(0, 2)).tolist()
        print_row(family, *means, f"{np.mean(shares):.0%}", ", ".join(f"{one:.0%}" for one in shares))


def bounds(atlas):
    points, clean = atlas.mask.filled_points(every=401), []
    print_row("Scan", "Mean error, mm", "Mean bound, mm", "Within the bound, each scan")
    for number, (kind, settings) in enumerate(KINDS.items()):
        found = []
        for seed in (SEEDS[0] + 10 + number, SEEDS[0] + 20 + number):
            one = Simulation(atlas, Recipe(seed, field=FIELD, **settings))
            found.append(errors_and_bounds(segment(one.scan.image(), one.clicks(), atlas), one, points))
        shares = ", ".join(f"{np.mean(error < bound):.0%}" for error, bound in found)
        print_row(kind, *np.mean(found, axis=(0, 2)).tolist(), shares)
        clean += [error for error, _ in found if kind.startswith("clean")]
    error = np.mean(clean, axis=0)
    depth_mm = nearest(atlas.mask.with_array(depths_mm(atlas.mask.array, atlas.grid.spacing_mm)), points)
    tissue = nearest(atlas.layers["tissues"].labels, points)
    for low, high in ((0, 1), (1, 3), (3, 99)):
        deep = (depth_mm > low) & (depth_mm <= high)
        print_row(f"{low} to {high} mm deep", *(float(error[deep & (tissue == one)].mean()) for one in (1, 2, 3)))


def second_scan(atlas):
    print_row("Seed", "T1w", "T2w", "T1w with --also T2w")
    for seed in (211, 212):
        recipe = Recipe(seed, field=FIELD)
        first, second = Simulation(atlas, recipe), Simulation(atlas, replace(recipe, contrast="T2w"))
        one, other = first.scan.image(), second.scan.image()
        results = (segment(one, atlas=atlas), segment(other, atlas=atlas), segment(one, atlas=atlas, also=other))
        print_row(seed, *(mean_dice(labels(result), first.truth("areas")) for result in results))


if __name__ == "__main__":
    for part in (families, bounds, second_scan):
        part(load_atlas(ATLAS))
