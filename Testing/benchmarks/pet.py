"""The figures of docs/pet.md: `python -m benchmarks.pet phantom|marmoset [PICTURE]`."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from impec_brainseg import load_atlas, segment
from impec_brainseg.core.result.folder import read_result
from impec_brainseg.features.atlas_making.phantom import phantom_landmarks, phantom_scan
from impec_brainseg.numerics.sampling import nearest
from support.pet import Activity, own_activity
from support.simulation import Recipe, Simulation


def measure(title, result, activity):
    pet, start = activity.scanned(), time.perf_counter()
    rows = result.stats(pet.image(), fwhm=1.5)
    print(f"{title}: {time.perf_counter() - start:.1f} s")
    for layer, labels in activity.labels.items():
        truth = np.bincount(labels.ravel(), activity.array.ravel()) / np.bincount(labels.ravel()).clip(1)
        own = [row for row in rows if row["layer"] == layer and row["index"] < len(truth) and truth[row["index"]]]
        for column in ("mean", "corrected_mean"):
            off = {r["abbreviation"]: abs(r[column] / truth[r["index"]] - 1) for r in own if r[column] is not None}
            errors = 100 * np.array(list(off.values()))
            print(
                f"  {layer} {column}: median {np.median(errors):.1f} %, {(errors < 5).sum()} of {len(own)} within 5 %,",
                f"{len(own) - len(off)} n/a; worst",
                *(f"{name} {100 * off[name]:.0f} %" for name in sorted(off, key=off.get)[-4:]),
            )
    return pet, rows


def draw(path, activity, pet, rows):
    corrected = np.zeros_like(activity.array)
    for layer in ("structures", "areas"):
        values = np.zeros(activity.labels[layer].max() + 1)
        for row in (row for row in rows if row["layer"] == layer and row["index"] < len(values)):
            values[row["index"]] = row["corrected_mean"] or 0
        corrected = np.where(activity.labels[layer] > 0, values[activity.labels[layer]], corrected)
    j = int(np.median(np.nonzero(activity.array * (activity.labels["tissues"] > 0) > 5.2)[1]))
    views = activity.array[:, j], nearest(pet, activity.grid.points()[:, :, j]), corrected[:, j]
    heat = np.hstack(views)[::-1, :, None] / 8 * 3 - np.arange(3)
    picture = Image.fromarray((255 * heat.clip(0, 1)).astype(np.uint8))
    picture = picture.resize((720, 720 * picture.height // picture.width))
    for place, title in enumerate(("Simulated truth", "Simulated PET, 1.5 mm blur", "Corrected means")):
        ImageDraw.Draw(picture).text((240 * place + 6, 3), title, "white", font_size=14)
    picture.save(path, quality=88)


def main(atlas, picture=None):
    if atlas == "phantom":
        result = segment(phantom_scan().image(), phantom_landmarks(), atlas)
    else:
        simulation = Simulation(load_atlas(atlas), Recipe(7, field=(60, 60, 44)))
        result = segment(simulation.scan.image(), None, atlas)
    with tempfile.TemporaryDirectory() as folder:
        files = read_result(Path(result.save(folder)))
        activity = own_activity(files)
        found = measure("exact labels", result, activity)
        if picture:
            draw(picture, activity, *found)
        if atlas != "phantom":
            layers = simulation.atlas.layers
            in_atlas = simulation.to_atlas(files.brain.grid.with_spacing(0.25, 6).points())
            anatomy = Activity(files.tables, files.brain, lambda layer, _: nearest(layers[layer].labels, in_atlas))
            measure("our segmentation", result, anatomy)


if __name__ == "__main__":
    main(*sys.argv[1:])
