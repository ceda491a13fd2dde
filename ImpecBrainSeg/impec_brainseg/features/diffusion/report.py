"""A result with its diffusion maps, and their section of the report."""

import numpy as np
from PIL import Image

from ...core.drawing import pictures
from ...core.drawing.markup import bullets, picture, tag
from ...core.result import layout
from ...core.result.files import ResultFiles
from ...core.result.subject import Subject
from ...io.files import sha256
from ...numerics.grid import Array, move, nearest_rotation
from ...numerics.sampling import nearest
from ...numerics.tensors import rotated
from .anisotropy import own_anisotropy
from .coherence import better_table
from .maps import DiffusionMaps, maps_of
from .table import with_table
from .tensor_fit import Diffusion

_METHODS = "<h2>Methods</h2>"
WHITE_FA = 0.8
_CAPTION = (
    "Above, FA. Below, the fibres' direction in the animal: red is left to right, green back to front, and blue "
    "bottom to top. The corpus callosum should be red at the midline. Tensors were fitted by weighted least squares, "
    "with no correction of motion or distortion. The scan was registered by {}."
)


def with_diffusion(subject: Subject, diffusion: Diffusion, by_anisotropy: bool) -> ResultFiles:
    files, table = subject.files, diffusion.table
    maps = maps_of(files, diffusion.tensors)
    channels = "its b0 alone"
    if by_anisotropy:
        origin = "the atlas's own" if own_anisotropy(subject.atlas) else "one predicted from the atlas's images"
        channels = f"its b0 and its FA together; the FA template was {origin}"
    warnings = _warnings(files, maps, diffusion)
    record = {
        "gradients": {path.name: sha256(path) for path in table.files},
        "convention": table.convention,
        "registered_by": channels,
        "warnings": warnings,
    }
    section = tag(
        "section",
        tag("h2", "Diffusion"),
        *([tag("div", bullets(warnings), class_="warn")] if warnings else []),
        picture(diffusion_picture(subject, maps), "FA and direction colours"),
        tag("p", _CAPTION.format(channels), class_="small"),
    )
    report = files.files[layout.REPORT].decode().replace(_METHODS, section + _METHODS, 1).encode("utf-8", "replace")
    added = maps.encoded(files) | {layout.REPORT: report}
    return with_table(ResultFiles.of(files.name, {**files.files, **added}, files.run | {"diffusion": record}))


def _warnings(files: ResultFiles, maps: DiffusionMaps, diffusion: Diffusion) -> list[str]:
    name, turn = diffusion.table.files[-1].name, nearest_rotation(files.header_to_true)
    in_true = maps.tensors.with_array(rotated(maps.tensors.array, turn)).moved(files.header_to_true)
    brain = nearest(files.brain, maps.tensors.grid.points(float)) > 0
    better = better_table(in_true, brain, turn @ diffusion.components.to_lps)
    if better is None:
        return [f"Too few voxels hold fibres to check the directions in {name}. Look at the colours in the report."]
    if better:
        return [
            f"{name} looks flipped or swapped: fibres run on better with its x, y, z taken as {better}. FA and MD "
            "hold, but colours and tensors do not. Correct the table, and segment again."
        ]
    return []


def diffusion_picture(subject: Subject, maps: DiffusionMaps) -> Image.Image:
    pose = subject.files.mapping.atlas_to_scan

    def colours(points: Array) -> Array:
        return np.moveaxis(nearest(maps.colours, move(pose, points)), 0, -1) / WHITE_FA

    def coloured(points: Array) -> Array:
        return np.asarray(255 * np.minimum(colours(points), 1), np.uint8)

    def gray(points: Array) -> Array:
        lengths = np.linalg.norm(colours(points), axis=-1, keepdims=True)
        return np.asarray(255 * np.minimum(lengths, 1).repeat(3, -1), np.uint8)

    planes = [
        pictures.planes_across(subject.atlas_mask.grid, normal, (share,), 260)[0]
        for normal, share in ((pictures.SAGITTAL, 0.48), (pictures.CORONAL, 0.55), (pictures.AXIAL, 0.62))
    ]
    return pictures.stacked([pictures.drawn(planes, draw) for draw in (gray, coloured)])
