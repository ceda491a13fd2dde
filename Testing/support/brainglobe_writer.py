"""Has brainglobe-atlasapi write an atlas of a real mouse, and say what it reads in it.

Run as a script, with HOME set to a scratch folder: `brainglobe_writer.py IMAGE LABELS FOLDER`. It uses nothing of ours.
"""

import socket
import sys
from pathlib import Path

import nibabel
import numpy as np

BIG = 600_000_000  # Allen's ids are this large.
NOTCH = 99  # A structure that only the left side has.
# The mouse's labels are 1 to 20 on one side, and 21 to 40 on the other. The groups are this file's own.
GROUPS = {100: [997, 100], 101: [997, 100, 101], 102: [997, 100, 102], 200: [997, 200]}
PARENTS = {1: 101, 14: 101, 3: 102, 4: 102, 7: 102, 8: 200, 17: 200}


def structures(ids):
    paths = [[997], *GROUPS.values(), *([*GROUPS.get(PARENTS.get(one - BIG), [997]), one] for one in ids)]
    return [
        {
            "id": path[-1],
            "acronym": f"S{path[-1] % BIG}" if path[1:] else "root",
            "name": f"structure {path[-1] % BIG}, of a mouse",
            "structure_id_path": path,
            "rgb_triplet": np.random.default_rng(path[-1]).integers(60, 256, 3).tolist(),
        }
        for path in paths
    ]


def refuse(*_):
    raise OSError("No test uses the network.")


def main(image, labels, folder, symmetric=""):
    socket.socket.connect = socket.getaddrinfo = refuse
    from brainglobe_atlasapi import BrainGlobeAtlas
    from brainglobe_atlasapi.atlas_generation import wrapup

    wrapup.get_all_validation_functions = list  # They would download the meshes that this atlas lacks.
    image, labels = (nibabel.as_closest_canonical(nibabel.load(path)) for path in (image, labels))
    drawn, reference = np.asarray(labels.dataobj).astype(np.uint32), image.get_fdata()
    annotation = np.where(drawn > 0, BIG + (drawn - 1) % 20 + 1, 0).astype(np.uint32)
    rightwards, middle = np.indices(drawn.shape)[0], np.nonzero(drawn)[0].mean()
    annotation[(rightwards < middle - 25) & (drawn > 0)] = BIG + NOTCH
    reference = reference / reference.max() * 60000
    wrapup.wrapup_atlas_from_data(
        atlas_name="test_mouse",
        atlas_minor_version=0,
        citation="unpublished",  # For any other, the writer visits the link.
        atlas_link="https://example.org/mouse",
        species="Mus musculus",
        resolution=(150, 150, 150),
        orientation="lpi",  # BrainGlobe names the corner at which the axes start, so this is RAS.
        root_id=997,
        reference_stack=reference.astype(np.uint16),
        annotation_stack=annotation,
        structures_list=structures(np.unique(annotation)[1:].tolist()),
        meshes_dict={},
        working_dir=Path(folder),
        hemispheres_stack=None if symmetric else np.where(rightwards < middle, 1, 2).astype(np.uint8),
        additional_references={"negative": (60000 - reference).astype(np.uint16)},
        additional_metadata={"citation": "Ma et al. 2019"},
    )
    atlas = BrainGlobeAtlas("test_mouse_150um", brainglobe_dir=folder, check_latest=False)
    points = np.argwhere(atlas.annotation)[::97]
    np.savez(
        Path(folder) / "answers.npz",
        reference=atlas.reference,
        annotation=atlas.annotation,
        points=points,
        sides=[atlas.hemisphere_from_coords(point, as_string=True) for point in points],
        finest=[atlas.structure_from_coords(point, as_acronym=True) for point in points],
        level1=[atlas.structure_from_coords(point, as_acronym=True, hierarchy_lev=1) for point in points],
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
