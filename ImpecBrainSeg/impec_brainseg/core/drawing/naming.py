"""Where a panel's labels get their names."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from PIL import ImageFont

from ...labels import Table
from ...numerics.deferred import ndimage
from ...numerics.grid import Array

NAME_FONT = 17  # pixels
LEAST_ROOM = 6  # Pixels from a label's border. A name in a thinner one would stand on its neighbours.


@dataclass(frozen=True)
class PlacedName:
    """By its middle."""

    x: float
    y: float
    text: str


def placed_names(labels: Array, table: Table, chosen: Collection[int] | None) -> list[PlacedName]:
    """Each where its label is widest. Those that are `chosen` always stand; of all, those that find room."""
    font, stems, spots = ImageFont.load_default(NAME_FONT), {one.index: one.stem for one in table}, []
    for index, box in enumerate(ndimage.find_objects(labels), 1):
        if box and index in stems and (chosen is None or index in chosen):
            room = ndimage.distance_transform_edt(np.pad(labels[box] == index, 1))
            y, x = np.unravel_index(ndimage.gaussian_filter(room, 2).argmax(), room.shape)
            spots.append((room[y, x], PlacedName(box[1].start + x - 1.0, box[0].start + y - 1.0, stems[index])))
    placed: list[PlacedName] = []
    for room, name in sorted(spots, key=lambda spot: -spot[0]):
        overlaps = (
            abs(name.y - one.y) < NAME_FONT and abs(name.x - one.x) < font.getlength(f"{name.text}  {one.text}") / 2
            for one in placed
        )
        if chosen is not None or (room >= LEAST_ROOM and not any(overlaps)):
            placed.append(name)
    return placed
