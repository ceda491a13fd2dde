"""CT alignment over random poses of a simulated head: python -m benchmarks.ct [RESULT of the RIKEN T1w head]."""

import sys
from collections import Counter
from pathlib import Path

import numpy as np

from impec_brainseg import segment
from impec_brainseg.core.result.folder import read_result
from impec_brainseg.features.ct.fit import fit_ct
from impec_brainseg.features.ct.image import Ct
from impec_brainseg.features.ct.verdict import judge_ct
from impec_brainseg.numerics.threads import use_threads
from support.ct import simulated_ct, worst_error_mm
from support.phantoms import subject_of
from support.real_data import riken_path

POSES, TARGET_MM = 50, 0.2
OTHER_ANIMALS = ((1.05, 1.05, 1.05), (0.95, 0.95, 0.95), (1.04, 0.96, 1))


def trial(files, seed, **recipe):
    volume, truth = simulated_ct(seed, **recipe)
    fit = fit_ct(files, Ct("ct", volume, np.eye(4)))
    error_mm = worst_error_mm(np.linalg.inv(fit.scan_to_ct), truth) if fit else np.inf
    verdict = judge_ct(fit and fit.measures, "pass").verdict
    print(seed, recipe, f"{error_mm:.3f}", verdict, sep="\t", flush=True)
    return error_mm, verdict


def main():
    files = read_result(Path(sys.argv[1])) if sys.argv[1:] else subject_of(segment(riken_path())).files
    for seed, stretch in enumerate(OTHER_ANIMALS):
        trial(files, seed, stretch=stretch)
    trials = [trial(files, seed, operated=seed % 2 == 1, raw=seed % 4 > 1) for seed in range(POSES)]
    errors_mm, verdicts = zip(*trials, strict=True)
    within = sum(error_mm <= TARGET_MM for error_mm in errors_mm)
    print(f"{within} of {POSES} within {TARGET_MM} mm; median {np.median(errors_mm):.3f}, worst {max(errors_mm):.3f}")
    print(dict(Counter(verdicts)))


if __name__ == "__main__":
    with use_threads(None):
        main()
