"""Work for the worker process. Each task writes to RESULT in the job's folder."""

import pickle
import sys
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from impec_brainseg import InputError
from impec_brainseg.api.atlases import install_atlas
from impec_brainseg.api.longitudinal import check_longitudinal_output, longitudinal
from impec_brainseg.api.messages import progress_line
from impec_brainseg.api.result import Result, files_of_result, unpacked
from impec_brainseg.api.segmenting import check_result_paths, result_name, segment
from impec_brainseg.api.types import Progress
from impec_brainseg.api.workfiles import written_whole

RESULT, TASK = "result", "task.pickle"
REFUSED, INTERRUPTED = 2, 130  # exit codes
REFUSAL = "error: "  # Begins the reason.
Task = Callable[[Path, Progress], object]


def store_task(task: Task, folder: Path) -> None:
    """The folder is private to this user, and the same code reads it back."""
    with written_whole(folder / TASK) as path, path.open("wb") as stream:
        pickle.dump(task, stream, pickle.HIGHEST_PROTOCOL)


def run_task(folder: Path) -> int:
    try:
        with (folder / TASK).open("rb") as stream:
            task: Task = pickle.load(stream)
        task(folder / RESULT, lambda stage, fraction: print(progress_line(stage, fraction), file=sys.stderr))
    except InputError as error:
        print(f"{REFUSAL}{error}", file=sys.stderr)
        return REFUSED
    except MemoryError:
        print(f"{REFUSAL}The memory ran out. Crop the scan to the head, or close other programs.", file=sys.stderr)
        return REFUSED
    except KeyboardInterrupt:
        return INTERRUPTED
    return 0


def segmenting(arguments: Mapping[str, Any]) -> Task:
    """`arguments` are those of `segment`."""
    return partial(_segment, arguments)


def _segment(arguments: Mapping[str, Any], output: Path, progress: Progress) -> None:
    check_result_paths(output, [result_name(arguments["scan"], arguments.get("name"))], arguments.get("atlas"))
    segment(**arguments, progress=progress).save(output)


def adding(result: Result, stage: str, add: Callable[..., object], *arguments: object) -> Task:
    """`add` is a method that adds to a result, such as `Result.cortex`."""
    return partial(_add, files_of_result(result).packed(), stage, add, arguments)


def _add(
    packed: bytes, stage: str, add: Callable[..., object], arguments: Sequence[object], output: Path, progress: Progress
) -> None:
    progress(stage, 0.1)
    result = unpacked(packed)
    add(result, *arguments)
    result.save(output)


def measuring_change(arguments: Mapping[str, Any]) -> Task:
    """`arguments` are those of `longitudinal`."""
    return partial(_measure_change, arguments)


def _measure_change(arguments: Mapping[str, Any], output: Path, progress: Progress) -> None:
    check_longitudinal_output(output, False, arguments["scans"], arguments.get("names"), arguments.get("atlas"))
    longitudinal(**arguments, progress=progress).save(output)


def installing(atlas: str) -> Task:
    return partial(_install, atlas)


def _install(atlas: str, _: Path, progress: Progress) -> None:
    install_atlas(atlas, progress)
