"""The lesion search on real scans with manual masks: `python -m benchmarks.real_lesions FOLDER`.

real_lesions.tsv says where each file is published. Their licences differ and one has none, so nothing is downloaded.
Humans are segmented with an atlas made here from the MNI152 2009a template, which has T1w alone.
"""

import sys
from pathlib import Path

import numpy as np
from scipy import ndimage

from benchmarks.running import print_row
from impec_brainseg import segment
from impec_brainseg.core.atlas.model import Atlas, Layer, cut_to_brain
from impec_brainseg.io.files import sha256
from impec_brainseg.io.images.opening import open_image
from impec_brainseg.io.tables import tsv
from impec_brainseg.labels import Label
from support.measures import dice
from support.phantoms import subject_of
from support.real_data import mouse_atlas

SEEN_WHILE_TUNING = ("M2044", "M2051", "T2.nii", "pat0001", "chris", "ch2")
CASES = {
    "TBI_fm_19_49_anat_orig.nii.gz": "TBI_fm_19_49_lesion_mask.nii.gz",
    "M2051_T1.nii.gz": "M2051_lesion_mask.nii.gz",
    **{f"{one}_T1w_brain.nii.gz": f"{one}_lesion.nii.gz" for one in ("M2044", "M2046", "M2058")},
    "T2.nii": "lesionT2.nii",
    **{f"pat000{n}_Flair_subtrMeanDivStd.nii.gz": f"pat000{n}_OTMultiClass.nii.gz" for n in range(1, 7)},
    "chris_t1.nii.gz": None,
    "ch2.nii.gz": None,
}


def human_atlas(folder):
    """Its ventricles are the two largest bodies of deep fluid."""
    t1, gray, white = (open_image(folder / f"mni2009a_{name}.nii.gz").volume() for name in ("t1", "gm", "wm"))
    brain = ndimage.binary_fill_holes(t1.array > 0.2 * t1.array.max())
    shares = [gray.array / gray.array.max(), white.array / white.array.max()]
    tissues = ((np.argmax([*shares, 1 - sum(shares)], axis=0) + 1) * brain).astype(np.uint8)
    deep = (tissues == 3) & (ndimage.distance_transform_edt(brain) > 22)
    parts, _ = ndimage.label(ndimage.binary_opening(deep, iterations=2))
    cores = np.isin(parts, np.argsort(np.bincount(parts[parts > 0]))[-2:]) & (parts > 0)
    structures = np.where(ndimage.binary_dilation(cores, iterations=3, mask=tissues == 3), np.uint8(4), tissues)
    table = tuple(Label(n, name, name, "", "#ffcc00") for n, name in enumerate(("GM", "WM", "CSF", "ventricle"), 1))
    layers = {
        "tissues": Layer(t1.with_array(tissues), table[:3]),
        "structures": Layer(t1.with_array(structures), table),
    }
    return Atlas("human", "human", "", (), {"T1w": t1}, *cut_to_brain(t1.with_array(brain), layers))


def trial(folder, name, human):
    scan = open_image(folder / name).volume()
    if name.startswith("pat"):  # These are z-scores, with noise round the brain.
        brain = open_image(folder / f"{name[:7]}_brainmask.nii.gz").volume().array > 0.5
        scan = scan.with_array((scan.array - scan.array[brain].min()) * brain)
    is_mouse = name.startswith("TBI")
    files = subject_of(segment(scan.image(), atlas=mouse_atlas() if is_mouse else human)).files
    found = files.lesion.padded_to(files.grid).array > 0 if files.lesion else np.zeros(files.grid.shape, bool)
    drawn = open_image(folder / CASES[name]).volume().array if CASES[name] else np.zeros_like(found)
    return scan, files, found, drawn == 1 if is_mouse else drawn > 0


if __name__ == "__main__":
    place = Path(sys.argv[1])
    for row in tsv.parse_table(Path(__file__).with_suffix(".tsv").read_text("utf-8")):
        if not (place / row["file"]).exists() or sha256(place / row["file"]) != row["sha256"]:
            sys.exit(f"{place / row['file']} is missing, or is another file. Get it from {row['source']}")
    atlas = human_atlas(place)
    print_row("Scan", "Seen while tuning", "Drawn, mm3", "Found, mm3", "Dice", "Verdict")
    for case in CASES:
        _, result, ours, theirs = trial(place, case, atlas)
        sizes = (round(one.sum() * result.grid.voxel_mm3) for one in (theirs, ours))
        score = dice(ours, theirs) if theirs.any() else ""
        print_row(case, case.startswith(SEEN_WHILE_TUNING), *sizes, score, result.record.quality.verdict)
