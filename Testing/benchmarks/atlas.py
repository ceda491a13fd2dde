"""The versions of the marmoset atlas side by side, and how far the other atlases agree with its areas."""

import sys
from collections import Counter

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.running import print_row
from impec_brainseg import load_atlas, segment
from impec_brainseg.io.images.opening import open_image
from impec_brainseg.numerics.grid import affine
from support.marmoset import RIKEN_NUMBERS, as_areas, nencki_monash_dice, riken_dice
from support.measures import dice, mean_dice
from support.phantoms import labels
from support.real_data import riken_cortex, riken_path
from support.simulation import Recipe, Simulation

VERSIONS = ("marmoset@1", "marmoset@2")


def structures(atlases):
    runs = [riken_dice(segment(riken_path(one), atlas=atlas)) for atlas in atlases for one in ("T1w", "T2w")]
    print_row("Against RIKEN's labels", *(f"{atlas.title} {one}" for atlas in atlases for one in ("T1w", "T2w")))
    for name in RIKEN_NUMBERS:
        print_row(name, *(run.get(name, "") for run in runs))


def spoilt_head(seed):
    """The real head in any pose, under a coil's gradient, with noise, and with up to a fifth cut from each face."""
    rng = np.random.default_rng(seed)
    head = open_image(riken_path(("T1w", "T2w")[seed % 2])).volume()
    cuts = rng.uniform(0, 0.2, (3, 2)) * np.array(head.grid.shape)[:, None]
    head = head.crop(tuple(slice(int(a), n - int(b)) for (a, b), n in zip(cuts, head.grid.shape, strict=True)))
    towards = rng.normal(size=3)
    image = head.array * np.exp(np.tensordot(towards / np.linalg.norm(towards), head.grid.points(), 1) / 25)
    image = np.hypot(image, np.abs(rng.normal(size=image.shape)) * 0.1 * np.median(image[riken_cortex(head.grid)]))
    image *= 1 + 0.06 * rng.normal(size=image.shape)
    turn = affine(Rotation.from_quat(rng.normal(size=4)).as_matrix(), rng.normal(size=3) * 20)
    return head.with_array(image.astype(np.float32)).moved(turn).image(), riken_cortex(head.grid)


def simulated_head(atlas, seed):
    recipe = Recipe(seed, ("T1w", "T2w")[seed % 2], (0.5,) * 3, (70, 64, 58), any_pose=True)
    one = Simulation(atlas, recipe)
    return one.scan.image(), one.truth("areas") > 0


def search(atlases, count):
    print_row("Without landmarks", "Atlas", "Found", "Median cortex Dice", "Least", "Verdicts")
    for title, make in (("RIKEN, spoilt", spoilt_head), ("simulated", lambda seed: simulated_head(atlases[0], seed))):
        scores, verdicts = [[] for _ in atlases], [Counter() for _ in atlases]
        for scan, cortex in map(make, range(2000, 2000 + count)):
            for atlas, found, said in zip(atlases, scores, verdicts, strict=True):
                result = segment(scan, atlas=atlas)
                found.append(dice(labels(result) > 0, cortex))
                said[result.quality.verdict] += 1
        for atlas, found, said in zip(atlases, np.array(scores), verdicts, strict=True):
            print_row(title, atlas.title, f"{sum(found > 0.8)} of {count}", np.median(found), found.min(), dict(said))


def agreement(atlas):
    own = atlas.layers["areas"].labels.array
    others = {name: as_areas(atlas, name) for name in atlas.other_areas}
    print_row("Other atlas", "Mean Dice of the areas", "Share of the cortex with the same name")
    for name, other in others.items():
        print_row(name, mean_dice(other, own), float(np.mean((other == own)[own > 0])))
    print_row("all three", "", float(np.mean(np.all([one == own for one in others.values()], 0)[own > 0])))
    print_row("NenckiMonash, left out of the fit", float(np.mean([nencki_monash_dice(atlas, half) for half in (0, 1)])))
    result = segment(riken_path(), atlas=atlas)
    rows = [result.where(label=f"areas:{one.abbreviation}")[0] for one in atlas.layers["areas"].table]
    print("Atlases that agree at the areas' targets in RIKEN:", dict(Counter(row["atlases_agreeing"] for row in rows)))
    print("Median mm to a disagreement:", np.median([row["disagreement_mm"] for row in rows if row["disagreement_mm"]]))


if __name__ == "__main__":
    both = list(map(load_atlas, VERSIONS))
    structures(both)
    agreement(both[-1])
    search(both, int(sys.argv[1]) if sys.argv[1:] else 30)
