"""Reading facts back from run.json, of any format."""

from typing import Any

import numpy as np

from ...io.points.pairs import PointPair


def stored_pairs(record: dict[str, Any]) -> list[PointPair]:
    return [
        PointPair(pair["name"], np.array(pair["atlas_lps"]), np.array(pair["scan_lps"]), is_in_atlas=True)
        for pair in record["input"].get("pairs", ())
    ]


def atlas_of(record: dict[str, Any]) -> tuple[str, int | None]:
    """Where a result's atlas is to be found, and its version if it is built in.

    Format 1 has a built-in atlas's bare name, and only version 1 existed then.
    """
    facts = record["atlas"]
    if record["format"] == 1 and facts["location"] in ("marmoset", "marmoset-extended", "macaque"):
        return f"{facts['location']}@1", 1
    return facts["location"], facts.get("version")


def atlas_title(record: dict[str, Any]) -> str:
    location, version = atlas_of(record)
    return location if version else str(record["atlas"]["name"])
