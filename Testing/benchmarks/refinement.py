"""`--refine` beside the warped atlas, and beside ANTs Atropos with the same priors."""

import os
import time

import numpy as np
import SimpleITK as sitk

from benchmarks.running import ATLAS, ENVIRONMENT, THREADS, print_row
from impec_brainseg import load_atlas, segment
from impec_brainseg.numerics.grid import Volume
from impec_brainseg.numerics.sampling import nearest
from support import anomalies
from support.measures import dice
from support.phantoms import labels, subject_of
from support.simulation import Recipe, Simulation


def atropos(result):
    """As antsCorticalThickness runs it: five iterations, a Markov weight of 0.1 and a prior weight of 0.25."""
    os.environ.update(ENVIRONMENT)
    import ants

    files = subject_of(result).files
    box = files.brain.box_in(files.grid)
    maps = [sitk.GetArrayFromImage(result.probability(name)) for name in ("GM", "WM", "CSF")]
    scan, mask, *priors = (
        ants.from_numpy(np.ascontiguousarray(one, "f4"))
        for one in (files.corrected.array[box], files.brain.array, *(one[box] for one in maps))
    )
    started = time.perf_counter()
    found = ants.atropos(scan, mask, priors, m="[0.1,1x1x1]", c="[5,0]", priorweight=0.25)["segmentation"].numpy()
    return files.brain.with_array(found).padded_to(files.grid).array, time.perf_counter() - started


def main():
    atlas = load_atlas(ATLAS)
    print_row("Scan", "Method", "GM", "WM", "CSF", "Deep CSF", "Seconds")
    for title, source in (("ordinary", atlas), ("wide ventricles", anomalies.wide_ventricles(atlas))):
        for contrast in ("T1w", "T2w"):
            one = Simulation(source, Recipe(51, contrast))
            truth, deep = (
                one.truth("tissues"),
                Volume(nearest(anomalies.deep(atlas), one.in_atlas), one.box).padded_to(one.grid).array,
            )
            plain, refined = (
                segment(one.scan.image(), one.clicks(), atlas, refine=refine, lesion_search=False, threads=THREADS)
                for refine in (False, True)
            )
            for method, (found, seconds) in {
                "warped atlas": (labels(plain, "tissues"), ""),
                "refined": (labels(refined, "tissues"), subject_of(refined).files.record.seconds["Refining"]),
                "Atropos": atropos(plain),
            }.items():
                overlaps = [dice(found == tissue, truth == tissue) for tissue in (1, 2, 3)] + [
                    dice(deep & (found == 3), deep & (truth == 3))
                ]
                print_row(f"{title}, {contrast}", method, *(f"{overlap:.3f}" for overlap in overlaps), seconds)


if __name__ == "__main__":
    main()
