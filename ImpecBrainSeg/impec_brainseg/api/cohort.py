"""`cohort`."""

import itertools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ..core.atlas.store import AtlasSource
from ..core.options import DEFAULT_ATLAS, Options
from ..core.registration.backends import BACKENDS
from ..core.result.rating import is_rating_lapsed, rating_sentence
from ..errors import listed
from ..features.cohort.cohort import Cohort, run_cohort, scans_named
from ..features.cohort.entries import Study
from ..features.cohort.measures import plain_numbers
from ..features.cohort.members import CohortMember
from ..features.cohort.page import INDEX
from ..features.cohort.record import DONE, UNUSED
from ..features.cohort.scans import read_study
from ..features.longitudinal.folder import notes_in
from ..progress import Progress
from .atlases import load_atlas
from .base import Place
from .messages import announce
from .rows import Rows

MOST_NAMED = 8


def cohort(
    scans: Place,
    output: Place,
    *,
    atlas: AtlasSource = DEFAULT_ATLAS,
    longitudinal: bool = False,
    cortex: bool = False,
    second_weighting: bool = True,
    discard_corrections: bool | Sequence[str] = False,
    jobs: int = 1,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    finished: Callable[[dict[str, Any], int, int], None] | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Segment every scan of a study, each in a process of its own. A second run redoes those whose input changed.

    A scan that is refused or crashes stops no other, and raises nothing: read each "status" and "verdict".

    Args:
        scans: A BIDS dataset, a folder of scans, or a table with a `scan` column.
        output: The folder for a BIDS derivatives dataset.
        atlas: A name, a folder, or what `load_atlas` returned for one of those.
        longitudinal: Measure each animal's change over its sessions.
        cortex: Measure cortical thickness too.
        second_weighting: Register on a BIDS session's other weighting too.
        discard_corrections: The scans or animals, or True for all, whose corrected results may be replaced.
        jobs: Scans at a time. They share the threads.
        scheduler: Or the address of a Dask scheduler whose workers see the same files.
        overwrite: Replace results that were made with other options or another atlas, unless they were corrected.
        progress: Called with a stage and the fraction done while the atlas is being installed.
        finished: Called as each scan ends, with its row, its place from 1 and the number of scans. It may raise.
        options: As in `segment`.

    Returns:
        "scans": a row for each, with its "scan", "file", "status", "verdict", "messages", "result" and "rating".
        "warnings": what was passed over or kept, doubts about an animal's visits, and a mix of releases.
        "index": the path of the page that shows them all.
        "measures": the rows of measures.tsv.
    """
    source, folder, chosen = Path(scans), Path(output), Options(**options)
    takes_also = bool(second_weighting) and BACKENDS[chosen.method].takes_channels
    study = read_study(source, chosen.contrast, folder, chosen.series, longitudinal=longitudinal, takes_also=takes_also)
    names = (
        [one.name for one in study.entries] * discard_corrections
        if isinstance(discard_corrections, bool)
        else discard_corrections
    )
    discarded = scans_named(study, [names] if isinstance(names, str) else names)
    warnings = _on_input(study, folder)
    announce(*warnings)
    loaded, places, notes = load_atlas(atlas, progress=progress), itertools.count(1), list[str]()

    def tell(member: CohortMember) -> None:
        if finished:
            finished(_row(member), next(places), len(study.entries))

    whole = Cohort(
        study=study,
        output=folder,
        atlas=loaded,
        options=chosen,
        overwrite=overwrite,
        cortex=bool(cortex),
        discarded=discarded,
        longitudinal=(source if source.is_dir() else source.parent) if longitudinal else None,
    )
    summary = run_cohort(whole, tell, notes, jobs=jobs, scheduler=scheduler)
    notes += _on_results(summary.members, folder, longitudinal)
    announce(*notes)
    return {
        "scans": Rows(map(_row, summary.members)),
        "warnings": [*warnings, *notes],
        "index": folder / INDEX,
        "measures": Rows(plain_numbers(summary.measures)),
    }


def _row(member: CohortMember) -> dict[str, Any]:
    return {
        "scan": member.scan.name,
        "file": Path(member.scan.file),
        "status": member.scan.state,
        "verdict": member.verdict or None,
        "messages": member.messages,
        "result": member.run_file if member.run else None,
        "rating": member.rating or None,
    }


def _on_input(study: Study, folder: Path) -> list[str]:
    warnings = [f"Passed over: {place}. {why}" for place, why in list(study.unused.items())[:MOST_NAMED]]
    if len(study.unused) > MOST_NAMED:
        warnings.append(f"{len(study.unused) - MOST_NAMED} more were passed over; {folder / UNUSED} lists all.")
    warnings += [f"{entry.name}: {note}" for entry in study.entries for note in entry.notes]
    lacking = [entry.name for entry in study.entries if not entry.also and not entry.problem]
    if lacking and any(entry.is_also_optional for entry in study.entries):
        warnings.append(
            f"Some scans are registered with the second weighting beside them, but {listed(lacking, MOST_NAMED)} "
            "cannot be. That can pass for an effect. To make all alike, add --no-second-weighting."
        )
    return warnings


def _on_results(members: Sequence[CohortMember], folder: Path, longitudinal: bool) -> list[str]:
    notes = [
        f"{one.scan.name}: {one.scan.message}"
        for one in members
        if one.scan.message and not one.has_failed and one.scan.state != DONE
    ]
    notes += [f"{one.scan.name}: {one.problem}" for one in members if one.problem]
    notes += [rating_sentence(one.run, one.scan.name) for one in members if one.run and is_rating_lapsed(one.run)]
    followed = dict.fromkeys(one.scan.animal for one in members if longitudinal and not one.has_failed)
    notes += [f"{name}: {note}" for name in followed for note in notes_in(folder / name)]
    if len(examples := {one.run.release: one.scan.name for one in members if one.run}) > 1:
        named = ", ".join(f"{release} in {name}" for release, name in sorted(examples.items()))
        notes.append(
            f"The results differ in release ({named}), and their volumes may too. "
            "Segment all with one release, into a new folder."
        )
    return notes
