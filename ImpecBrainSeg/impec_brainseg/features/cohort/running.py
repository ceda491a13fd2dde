"""One task of a cohort. Its work runs in a process of its own: a crash stops no other, and its memory is given back."""

import json
import os
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from ...core.result.folder import check_output, read_run
from ...core.result.record import RunRecord
from ...errors import InputError
from ...numerics.blas import ONE_THREAD_ENVIRONMENT
from ..cortex.part import CORTEX_PART
from .earlier import Earlier, check_former_visits, digests_of
from .job import Contents, Job, Task, contents_of, marks_of
from .record import CRASHED, DONE, KEPT, REFUSED, SKIPPED, Baseline
from .workers import lifeline

REFUSAL = 2
SEGMENT, MEASURE = "segment", "measure"


@dataclass(frozen=True)
class ScanOutcome:
    """What is None is not known, and stays as it was."""

    state: str
    message: str = ""
    run_file: str | None = None
    is_outdated: bool | None = None
    baseline: Baseline | None = None


def run_task(task: Task) -> list[ScanOutcome]:
    """One for each job."""
    try:
        contents = list(map(contents_of, task.jobs))
        earlier = list(map(Earlier.of, task.jobs, contents))
        marks = marks_of(task, contents)
        if not (outcomes := _left_alone(task, earlier, marks)):
            check_former_visits(task)
            for job in task.jobs:
                check_output(Path(job.folder), job.name, overwrite=True)
            return _segmented(task, earlier, contents, marks[0])
    except InputError as error:
        return [ScanOutcome(REFUSED, str(error), is_outdated=True)] * len(task.jobs)
    return [
        _with_cortex(task, outcome) if one and one.job.cortex and _lacks_cortex(one.run) else outcome
        for one, outcome in zip(earlier, outcomes, strict=True)
    ]


def _left_alone(task: Task, earlier: Sequence[Earlier | None], marks: Sequence[str]) -> list[ScanOutcome]:
    """Empty if the task is to be segmented."""
    found, is_followed = [one for one in earlier if one], bool(task.animal_folder)
    is_current = all(one and one.fingerprint in marks and one.is_whole for one in earlier)
    if is_current and not any(one.job.discards and one.own_work for one in found):
        return [ScanOutcome(SKIPPED, "", str(one.run_file), False, _present(one.run, one.contents)) for one in found]
    if corrected := [one for one in found if not one.job.discards and one.own_work]:
        return [_kept(job, one, corrected, is_followed) for job, one in zip(task.jobs, earlier, strict=True)]
    made_otherwise = [one for one in found if one.fingerprint and one.other_ways(is_followed)]
    if made_otherwise and not task.jobs[0].overwrite:
        ways = " and ".join(made_otherwise[0].other_ways(is_followed))
        message = f"{made_otherwise[0].name} was made {ways}. Run as before, or add --overwrite to segment it again."
        return [ScanOutcome(REFUSED, message, is_outdated=bool(one and one.changed)) for one in earlier]
    return []


def _kept(job: Job, own: Earlier | None, corrected: Sequence[Earlier], is_followed: bool) -> ScanOutcome:
    """The visits of an animal are fitted together, so a correction of one keeps them all."""
    holder = own if own in corrected else corrected[0]
    assert holder
    whose = "It" if holder is own else holder.job.name
    holds = f"{whose} holds {' and '.join(holder.own_work)}"
    copied = ", ".join(holder.correction_files)
    remedy = f"add --discard-corrections {holder.job.name}"
    remedy = f"To segment it again, {f'copy {copied} beside the scan, and ' if copied else ''}{remedy}."
    if not own:
        return ScanOutcome(REFUSED, f"{holds}, and a new visit would replace that. {remedy}")
    ways = [*own.other_ways(is_followed), *own.passed_over]
    doubts = [f"Its input has changed since ({', '.join(own.changed)})."] * bool(own.changed)
    doubts += [f"It was made {' and '.join(ways)}."] * bool(ways)
    doubts += ["The animal's change does not follow it."] * (is_followed and holder is own)
    is_outdated = bool(own.changed or not own.is_of_this_atlas or (own.fingerprint and own.other_ways(is_followed)))
    if own.fingerprint and not doubts and all(one.fingerprint for one in corrected):  # Or it would have been skipped.
        doubts, is_outdated = ["Its input, or its animal's, has changed since."], True
    message = " ".join([f"{holds}, so it was kept.", *doubts, *[remedy] * bool(doubts)])
    return ScanOutcome(KEPT, message, str(own.run_file), is_outdated, own.baseline)


def _present(run: RunRecord, contents: Contents) -> Baseline:
    return Baseline(of_run=run.date, digests=digests_of(contents))


def _segmented(
    task: Task, earlier: Sequence[Earlier | None], contents: Sequence[Contents], mark: str
) -> list[ScanOutcome]:
    """A result that had its cortex measured gets that again."""
    jobs = [
        replace(job, cortex=True) if one and CORTEX_PART.key in one.run.entries else job
        for job, one in zip(task.jobs, earlier, strict=True)
    ]
    if failure := _in_child(SEGMENT, replace(task, jobs=jobs), mark):
        return [replace(failure, is_outdated=True)] * len(jobs)
    reasons = [", ".join(one.changed) if one else "" for one in earlier]
    return [
        ScanOutcome(
            DONE,
            f"It was segmented again, since its input had changed ({reason})." if reason else "",
            str(job.run_file),
            False,
            _present(read_run(job.run_file), own),
        )
        for job, own, reason in zip(jobs, contents, reasons, strict=True)
    ]


def _lacks_cortex(run: RunRecord) -> bool:
    """Or has it from before the common mesh, unless the user chose an image for it."""
    entry = run.entries.get(CORTEX_PART.key)
    return not isinstance(entry, dict) or ("mesh" not in entry and not entry.get("image"))


def _with_cortex(task: Task, outcome: ScanOutcome) -> ScanOutcome:
    if outcome.run_file and (failure := _in_child(MEASURE, task, outcome.run_file)):
        state = CRASHED if failure.state == CRASHED else outcome.state
        return replace(
            outcome, state=state, message=f"{outcome.message} It has no thickness. {failure.message}".strip()
        )
    return outcome


def _in_child(work: str, task: Task, argument: str) -> ScanOutcome | None:
    """None if it ended well."""
    start = f"import sys; sys.path.insert(0, sys.argv[1]); from {__package__}.child import main; main()"
    order = json.dumps([work, asdict(task), argument])
    command = [sys.executable, "-X", "utf8", "-c", start, str(Path(__file__).parents[3]), order]
    environment = os.environ | ONE_THREAD_ENVIRONMENT
    child = subprocess.run(command, stdin=lifeline(), capture_output=True, env=environment, check=False)
    if child.returncode == 0:
        return None
    if child.returncode == REFUSAL:
        return ScanOutcome(REFUSED, child.stdout.decode("utf-8", "replace").strip())
    last = child.stderr.decode("utf-8", "replace").strip().rpartition("\n")[2]
    cause = last or "It may have run out of memory; use fewer --jobs."
    return ScanOutcome(CRASHED, f"Its process ended with code {child.returncode}. {cause}")
