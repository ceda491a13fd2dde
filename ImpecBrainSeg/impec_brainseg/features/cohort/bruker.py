"""A ParaVision scan as a member of a study."""

from pathlib import Path

from ...io.images.bruker.folders import images_in, matching
from .entries import Entry, subject_name


def bruker_entries(folder: Path, series: str, unused: dict[str, str]) -> list[Entry]:
    """One or none. ParaVision's study is the animal, and each of its anatomical scans a run.

    A damaged scan is kept, so that it is reported as bad input.
    """
    found = images_in(folder)
    chosen = matching(found, series)
    if not chosen:
        unused[str(folder)] = f"It is not the series {series!r}." if found else "It has no reconstructed image."
        return []
    if not series and chosen[0].unfit and not chosen[0].is_damaged:
        unused[str(folder)] = f"It is not an anatomical scan: {chosen[0].unfit}."
        return []
    for other in found:
        if other not in chosen:
            unused[f"{folder} --series {other.series}"] = "It is another reconstruction of a scan that is used."
    place = folder.resolve() if folder.name in ("", "..") else folder.absolute()
    name = f"{subject_name(place.parent.name)}_run-{place.name}" if place.name.isdecimal() else subject_name(place.name)
    return [Entry(name, folder)]
