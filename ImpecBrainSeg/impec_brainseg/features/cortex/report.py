"""The cortex's pictures, and its section of the report."""

import numpy as np
from PIL import Image

from ...core.drawing import pictures, plots
from ...core.result import layout
from ...core.result.files import ResultFiles
from ...core.result.report import with_cortex_section
from ...core.result.subject import Subject
from ...io.images.image_file import ImageFile
from ...numerics.grid import Array
from ...numerics.threads import thread_map, together
from .flat_map import FlatMap
from .measuring import measure_cortex


def with_cortex(subject: Subject, image: ImageFile | None = None) -> ResultFiles:
    """The result with the cortex's files added. Profiles and a flat map show `image`, or else the scan."""
    files = subject.files
    cortex = measure_cortex(subject, image)
    flat_maps = {}
    if flat := cortex.flat_map:
        flat_maps["areas"], flat_maps["thickness"], flat_maps["image"] = together(
            lambda: flat_areas(flat),
            lambda: flat_values(flat, cortex.thickness_mm, "mm"),
            lambda: flat_values(flat, cortex.values, f"in {image.name if image else 'the scan'}"),
        )
    drawn = {layout.flat_map_file(kind): one for kind, one in flat_maps.items()}
    drawn[layout.PROFILES + ".png"] = plots.profile_picture(cortex.quartiles)
    added = cortex.files | dict(zip(drawn, thread_map(pictures.encoded, drawn.values()), strict=True))
    added[layout.REPORT] = with_cortex_section(files.files[layout.REPORT], cortex.rows, flat_maps, cortex.notes)
    run = files.run | {"cortex": {"image": image.name if image else None, "warnings": cortex.notes}}
    return ResultFiles.of(files.name, {**files.files, **added}, run)


def outlined_flat(flat: FlatMap, colors: Array) -> Image.Image:
    colors[~flat.shown] = 255
    dark = np.full((int(flat.areas.max()) + 1, 3), 40)
    return pictures.lettered(pictures.outlined(colors, flat.areas, dark), "LR")


def flat_areas(flat: FlatMap) -> Image.Image:
    colors = pictures.palette(flat.table)
    colors[0] = plots.NO_VALUE
    return outlined_flat(flat, colors[flat.areas])


def flat_values(flat: FlatMap, values: Array, unit: str) -> Image.Image:
    pixels = flat.of_values(values)
    low, high = np.nanpercentile(pixels, [2, 98]) if np.isfinite(pixels).any() else (0, 1)
    scale = plots.Scale(low, high, plots.SEQUENTIAL, unit)
    return plots.with_scale(outlined_flat(flat, scale.colored(pixels)), scale)
