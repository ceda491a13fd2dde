"""Change between simulated visits, beside the Jacobian of ANTs' SyN on the same pairs: `[ours]`."""

import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np

from benchmarks.running import ATLAS, measured, print_row
from impec_brainseg import load_atlas, longitudinal
from impec_brainseg.labels import find_labels
from support.phantoms import saved
from support.revisits import Revisit
from support.simulation import Recipe, Simulation

SEEDS = (401, 402, 403)  # The settings were tried on seeds 1 to 3.
PLANTED = ("structures:hippocampus_L", "structures:putamen_R", "regions:motor_L")
LAYERS = ("structures", "areas", "regions")


def ours(first, later, atlas):
    rows = longitudinal([first.scan.image(), later.scan.image()], atlas, names=["a", "b"]).change
    return {
        layer: {row["index"]: row["change_percent"] for row in rows if (row["layer"], row["visit"]) == (layer, "b")}
        for layer in LAYERS
    }


def by_ants(first, later, atlas):
    """N4, rigid, then SyN with correlation from visit to visit. It is given the true brain mask and labels."""
    import ants

    with tempfile.TemporaryDirectory() as folder:

        def read(volume):
            return ants.image_read(str(saved(volume.with_array(volume.array.astype("f4")), Path(folder, "x.nii.gz"))))

        masks = [read(one.scan.with_array(one.truth("tissues") > 0)) for one in (first, later)]
        fixed, moving = (
            ants.n4_bias_field_correction(read(one.scan), mask) for one, mask in zip((first, later), masks, strict=True)
        )
        mask = ants.iMath(masks[0], "MD", 2)
        settings = {"mask": mask, "outprefix": f"{folder}/"}
        rigid = ants.registration(fixed, moving, "Rigid", **settings)["fwdtransforms"]
        found = ants.registration(
            fixed, moving, "SyNOnly", rigid, syn_metric="CC", syn_sampling=2, reg_iterations=(30, 20, 10), **settings
        )
        stretch = ants.create_jacobian_determinant_image(fixed, found["fwdtransforms"][0]).numpy().T
    truths = {layer: first.truth(layer) for layer in LAYERS}
    return {
        layer: {index: 100 * (stretch[one == index].mean() - 1) for index in np.unique(one)[1:]}
        for layer, one in truths.items()
    }


def main(tools):
    atlas, figures = load_atlas(ATLAS), defaultdict(list)
    tables = {name: layer.table for name, layer in atlas.layers.items()}
    for number, seed in enumerate(SEEDS):
        first = Simulation(atlas, Recipe(seed, "T2w" if seed % 3 == 0 else "T1w", field=(46, 54, 40)))
        losses = dict(zip(PLANTED, np.roll([0.06, 0.1, 0.15], number), strict=True))
        for kind in ("unchanged", "drained", "pinched"):
            later = Revisit(first, seed, None if kind == "unchanged" else losses, local=kind == "pinched")
            true = {layer: later.true_change(layer) for layer in LAYERS}
            for tool in tools:
                found = tool(first, later, atlas)
                planted = [(layer, label.index) for layer, (label,) in (find_labels(tables, name) for name in PLANTED)]
                errors = {
                    layer: [
                        abs(value - true[layer][index])
                        for index, value in found[layer].items()
                        if (layer, index) not in planted
                    ]
                    for layer in LAYERS
                }
                shares = (
                    []
                    if kind == "unchanged"
                    else [found[layer][index] / true[layer][index] for layer, index in planted]
                )
                figures[kind, tool.__name__].append(
                    (np.median(errors["structures"]), max(errors["structures"]), np.median(errors["areas"]), shares)
                )
    print_row("Revisit", "Tool", "Median structure", "Worst structure", "Median area", "Share of each loss found")
    for key, rows in figures.items():
        medians, worst, areas, shares = zip(*rows, strict=True)
        print_row(
            *key,
            float(np.mean(medians)),
            float(max(worst)),
            float(np.mean(areas)),
            np.round(np.sort(shares, None), 2).tolist(),
        )


def timed():
    first = Simulation(load_atlas(ATLAS), Recipe(SEEDS[0]))
    with tempfile.TemporaryDirectory() as folder:
        scans = [saved((Revisit(first, n) if n else first).scan, Path(folder, f"{n}.nii.gz")) for n in range(4)]
        for count in (2, 4):
            print_row(
                f"{count} visits",
                *measured("-m", "impec_brainseg", "longitudinal", *scans[:count], "-o", f"{folder}/out{count}"),
            )


if __name__ == "__main__":
    main([ours] if sys.argv[1:] else [ours, by_ants])
    timed()
