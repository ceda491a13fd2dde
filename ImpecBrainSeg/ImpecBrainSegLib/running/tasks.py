"""Work for the worker process that no command line can state. Each task writes to RESULT in the job's folder."""

import pickle
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from ..library import (
    Loaded,
    Progress,
    ResultFiles,
    SegmentRequest,
    Subject,
    animal_files,
    atlas_store,
    change_rows,
    exit_code,
    fit_longitudinal,
    progress_bar,
    read_ct,
    segment_any,
    use_threads,
    with_ct,
    write_animal,
    write_result,
)

RESULT, TASK = "result", "task.pickle"

Task = Callable[[Path, Progress], None]


def store_task(task: Task, folder: Path) -> list[str]:
    """Returns the job's arguments. The folder is private to this user, and the same code reads it back."""
    with (folder / TASK).open("wb") as stream:
        pickle.dump(task, stream, pickle.HIGHEST_PROTOCOL)
    return [TASK]


def run_task(folder: Path) -> int:
    def command() -> None:
        with (folder / TASK).open("rb") as stream:
            task: Task = pickle.load(stream)
        with progress_bar() as progress:
            task(folder / RESULT, progress)

    return exit_code(command)


def segmenting(request: SegmentRequest) -> Task:
    return partial(_segment, request)


def _segment(request: SegmentRequest, output: Path, progress: Progress) -> None:
    write_result(segment_any(request, atlas_store(), progress).files, output, overwrite=False)


def aligning_ct(files: ResultFiles, ct: Loaded) -> Task:
    return partial(_align_ct, files.packed(), ct)


def _align_ct(packed: bytes, ct: Loaded, output: Path, progress: Progress) -> None:
    progress("Aligning the CT", 0.1)
    with use_threads(None):
        files = with_ct(Subject(ResultFiles.unpacked(packed), atlas_store()), read_ct(ct))
    write_result(files, output, overwrite=False)


def following(requests: Sequence[SegmentRequest], years: Sequence[float] | None) -> Task:
    return partial(_follow, requests, years)


def _follow(
    requests: Sequence[SegmentRequest], years: Sequence[float] | None, output: Path, progress: Progress
) -> None:
    followed = fit_longitudinal(requests, atlas_store(), progress)
    write_animal(animal_files(followed, change_rows(followed, years)), output, overwrite=False)
