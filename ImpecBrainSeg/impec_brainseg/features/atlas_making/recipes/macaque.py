"""The macaque atlas: NMT v2, with the six levels of CHARM (cortex) and SARM (the rest)."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ....core.atlas.manifest import Fields
from ....core.atlas.model import AREAS, REGIONS, STRUCTURES, TISSUES, Atlas, Layer
from ....io.files import read_text
from ....io.images.opening import open_image
from ....io.tables import tsv
from ....numerics.grid import Array
from ....progress import Advance
from ..sides import named_parts, paired_layer
from ..standard import CSF, GM, STRUCTURE_PARTS, TISSUE_TABLE, WM, structure
from . import atlas_from

LEVELS = range(1, 7)
_CORTEX_TYPE, _GRAY_TYPE, _WHITE_TYPE = 2, 3, 4  # The other two are fluid and vessels.
# In the volumes, SARM's indices are raised by 500 and the left's by 1000; white matter and ventricles are negative.
_SARM, _LEFT, _CEREBELLAR_WHITE = 500, 1000, 501


def assemble(recipe: Fields, files: Mapping[str, Path], advance: Advance) -> Atlas:
    template, types, mask = (open_image(files[role]).volume() for role in ("T1w", "types", "mask"))
    inside = mask.array > 0
    tables = {name: tsv.parse_table(read_text(files[name])) for name in ("CHARM", "SARM")}
    layers = {}
    for level in LEVELS:
        codes = open_image(files[f"level{level}"]).volume().array.astype(np.int32)
        unsided = np.maximum(codes, 0) % _LEFT * inside
        indices = {"CHARM": unsided * (unsided < _SARM), "SARM": np.maximum(unsided - _SARM, 0)}
        for name, rows in tables.items():
            names = {int(row["index"]): (row["full_name"].replace("_", " "), row["abbreviation"]) for row in rows}
            labels = template.with_array(indices[name].astype(np.uint16))
            layers[f"{name}{level}"] = paired_layer(labels, named_parts(labels, names))
        advance(level / (len(LEVELS) + 1))
    cortex = indices["CHARM"] > 0
    gray, white = cortex | np.isin(types.array, (_CORTEX_TYPE, _GRAY_TYPE)), types.array == _WHITE_TYPE
    tissues = np.select([~inside, gray, white], [0, GM, WM], CSF).astype(np.uint8)
    rules = [(~inside, 0), (cortex, structure("cortex")), (tissues == CSF, structure("CSF"))]
    rules += [
        (_within(indices["SARM"], tables["SARM"], members.split()), structure(name))
        for name, members in recipe.get("structures", dict).items()
    ]
    rules += [
        ((codes < 0) & (-codes % _LEFT == _CEREBELLAR_WHITE), structure("cerebellum")),
        (gray, structure("otherGM")),
    ]
    places, values = zip(*rules, strict=True)
    structures = np.select(places, values, structure("WM")).astype(np.uint8)
    usual = {
        TISSUES: Layer(template.with_array(tissues), TISSUE_TABLE),
        STRUCTURES: paired_layer(
            template.with_array(structures), [part for part in STRUCTURE_PARTS if part.abbreviation != "bulb"]
        ),
        AREAS: layers["CHARM6"],
        REGIONS: layers["CHARM1"],
    }
    return atlas_from(recipe, {"T1w": template}, template.with_array(inside), usual | dict(sorted(layers.items())))


def _within(labels: Array, rows: list[dict[str, str]], abbreviations: list[str]) -> Array:
    """The table lists each structure before its parts, which begin at deeper levels."""
    wanted, level = [], None
    for row in rows:
        if level is None or int(row["first_level"]) <= level:
            level = int(row["first_level"]) if row["abbreviation"] in abbreviations else None
        if level is not None:
            wanted.append(int(row["index"]))
    return np.isin(labels, wanted)
