"""How still targets hold between scans of one head, and how far the pia and the estimated skull are off."""

import numpy as np

from benchmarks.running import print_row
from impec_brainseg import load_atlas, segment
from impec_brainseg.features.atlas_making.phantom import phantom_landmarks, phantom_scan
from impec_brainseg.numerics.sampling import sample
from impec_brainseg.numerics.separable import coarsen
from support.real_data import read, riken_path
from support.revisits import Revisit
from support.simulation import Recipe, Simulation
from support.targets import apart_mm, area_targets, depths_from_above_mm, rescanned
from support.vaults import estimated_mm, phantom_skull_mm, template_skull_mm, vault_lines

SEEDS = (11, 12, 13)
SHALLOW_MM = 2  # The areas whose depth is compared are those that a vertical needle reaches within this.


def spread(values):
    return np.nanpercentile(np.abs(values), (50, 90, 100)).round(2).tolist()


def compare(title, pairs):
    moved_mm, deeper_mm = [], []
    for first, second, back in pairs:
        targets = [area_targets(one) for one in (first, second)]
        before, after = map(depths_from_above_mm, (first, second), targets)
        moved_mm += apart_mm(*targets, back).tolist()
        deeper_mm += (after - before)[before < SHALLOW_MM].tolist()
    print_row(title, *spread(moved_mm), float(np.mean(np.array(moved_mm) <= 0.3)), *spread(deeper_mm))


def revisits(atlas, mm, contrast):
    for seed in SEEDS:
        first = Simulation(atlas, Recipe(seed, spacing=(mm,) * 3))
        again = Revisit(first, seed, contrast=contrast)
        yield (
            *(segment(one.scan.image(), atlas=atlas) for one in (first, again)),
            first.pose @ np.linalg.inv(again.pose),
        )


def targets(atlas, riken):
    print_row("scans", "moves: median", "90 %", "most", "within 0.3 mm", "depth: median", "90 %", "most")
    for contrast, result in riken.items():
        scans = (rescanned(read(riken_path(contrast).name), seed) for seed in SEEDS)
        compare(
            f"RIKEN {contrast}, in other poses",
            ((result, segment(one.image(), atlas=atlas), back) for one, back in scans),
        )
    compare("RIKEN T1w and T2w", [(*riken.values(), np.eye(4))])
    for mm, contrast in ((0.35, "T1w"), (0.5, "T1w"), (0.35, "T2w")):
        compare(f"simulated T1w and {contrast}, {mm} mm", revisits(atlas, mm, contrast))


def pia(riken):
    print_row("pia, beyond the end of RIKEN's own labels", "median", "size: median", "90 %", "most")
    labelled = read("Avgwmparc.nii.gz")
    labelled = labelled.with_array((labelled.array > 0).astype(np.float32))
    along_mm = np.arange(-2, 2, 0.01)
    for contrast, result in riken.items():
        points, ways = vault_lines(result)
        inside = sample(labelled, points[:, :, None] + ways[:, :, None] * along_mm) >= 0.5
        off_mm = -along_mm[len(along_mm) - 1 - inside[:, ::-1].argmax(1)][inside.any(1)]
        print_row(contrast, float(np.median(off_mm)), *spread(off_mm))


def skull(atlas, riken):
    print_row("skull", "seen", "too high: median", "size: median", "90 %", "most")

    def row(title, result, lines, truth_mm):
        found_mm = estimated_mm(result, *lines)
        print_row(
            title,
            float(np.isfinite(found_mm).mean()),
            float(np.nanmedian(found_mm - truth_mm)),
            *spread(found_mm - truth_mm),
        )

    lines, rng = vault_lines(segment(atlas.templates["T2w"].image(), atlas=atlas)), np.random.default_rng(0)
    for contrast, template in atlas.templates.items():
        brightness = np.median(template.array[atlas.mask.padded_to(atlas.grid).array])
        for mm in (0.2, 0.35, 0.5):
            scan = coarsen(template, mm)
            scan = scan.with_array(scan.array + rng.normal(0, 0.04 * brightness, scan.grid.shape).astype(np.float32))
            row(f"MBM {contrast}, {mm} mm", segment(scan.image(), atlas=atlas), lines, template_skull_mm(atlas, *lines))
    lines = vault_lines(riken["T1w"])
    from_t1w_mm = estimated_mm(riken["T1w"], *lines)
    print_row("RIKEN T1w", float(np.isfinite(from_t1w_mm).mean()))
    row("RIKEN T2w, against T1w", riken["T2w"], lines, from_t1w_mm)
    phantom = segment(phantom_scan().image(), phantom_landmarks(), "phantom")
    row("phantom", phantom, vault_lines(phantom), phantom_skull_mm(*vault_lines(phantom)))


def main():
    atlas = load_atlas("marmoset")
    riken = {contrast: segment(riken_path(contrast), atlas=atlas) for contrast in ("T1w", "T2w")}
    pia(riken)
    skull(atlas, riken)
    targets(atlas, riken)


if __name__ == "__main__":
    main()
