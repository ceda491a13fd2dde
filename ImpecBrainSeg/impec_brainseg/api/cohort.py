"""`cohort`."""

import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..core.atlas.store import AtlasSource
from ..core.options import DEFAULT_ATLAS, Options
from ..core.result.layout import RUN
from ..errors import InputError
from ..features.cohort.bids import is_bids
from ..features.cohort.cohort import Cohort, run_cohort
from ..features.cohort.scans import read_study
from ..features.cohort.summary import INDEX, UNUSED, ScanStatus
from ..features.longitudinal.folder import notes_in
from ..progress import Progress
from .atlases import load_atlas
from .base import Place
from .messages import announce

MOST_NAMED = 8


def cohort(
    scans: Place,
    output: Place,
    *,
    atlas: AtlasSource = DEFAULT_ATLAS,
    longitudinal: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    finished: Callable[[dict[str, Any], int, int], None] | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Segment every scan of a study, each in a process of its own. A second run skips what is finished.

    A scan that is refused or crashes stops no other, and raises nothing: read each "status" and "verdict".

    Args:
        scans: A BIDS dataset, a folder of scans, or a table with a `scan` column.
        output: The folder for a BIDS derivatives dataset.
        atlas: A name, a folder, or what `load_atlas` returned for one of those.
        longitudinal: Measure each animal's change over its BIDS sessions.
        jobs: Scans at a time. They share the threads.
        scheduler: Or the address of a Dask scheduler whose workers see the same files.
        overwrite: Replace results that were made from other input, options or atlas.
        progress: Called with a stage and the fraction done while the atlas is being installed.
        finished: Called as each scan ends, with its row, its place from 1 and the number of scans. It may raise.
        options: As in `segment`.

    Returns:
        "scans": a row for each, with its "scan", "file", "status", "verdict", "messages" and the path of its "result".
        "warnings": what was passed over, doubts about an animal's visits, and a mix of releases.
        "index": the path of the page that shows them all.
    """
    source, folder, chosen = Path(scans), Path(output), Options(**options)
    if longitudinal and not is_bids(source):
        raise InputError("--longitudinal needs a BIDS dataset with sessions. For other scans, use `longitudinal`.")
    study = read_study(source, chosen.contrast, folder, chosen.series)
    warnings = [f"Passed over: {place}. {why}" for place, why in list(study.unused.items())[:MOST_NAMED]]
    if len(study.unused) > MOST_NAMED:
        warnings.append(f"{len(study.unused) - MOST_NAMED} more were passed over; {folder / UNUSED} lists all.")
    announce(*warnings)
    loaded, places = load_atlas(atlas, progress=progress), itertools.count(1)

    def row(status: ScanStatus) -> dict[str, Any]:
        has_result = status.verdict != "error"
        return {
            "scan": status.entry.name,
            "file": status.entry.scan,
            "status": status.state,
            "verdict": status.verdict if has_result else None,
            "messages": list(status.messages),
            "result": folder / status.file(RUN) if has_result else None,
        }

    def tell(status: ScanStatus) -> None:
        if finished:
            finished(row(status), next(places), len(study.entries))

    whole = Cohort(
        study=study,
        output=folder,
        atlas=loaded,
        options=chosen,
        overwrite=overwrite,
        longitudinal=source if longitudinal else None,
    )
    statuses = run_cohort(whole, tell, jobs=jobs, scheduler=scheduler)
    followed = (one.entry.folder.parts[0] for one in statuses if longitudinal and one.verdict != "error")
    of_animals = [f"{name}: {note}" for name in dict.fromkeys(followed) for note in notes_in(folder / name)]
    warnings += of_animals
    announce(*of_animals)
    if len(examples := {one.release: one.entry.name for one in statuses if one.release}) > 1:
        named = ", ".join(f"{release} in {name}" for release, name in sorted(examples.items()))
        warnings.append(
            f"The results differ in release ({named}), and their volumes may too. "
            "Segment all with one release, into a new folder."
        )
        announce(warnings[-1])
    return {"scans": list(map(row, statuses)), "warnings": warnings, "index": folder / INDEX}
