"""What `ImpecBrainSegLogic` does: from nodes to a run, and from its result to nodes."""

import logging
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import slicer

from impec_brainseg import InputError
from impec_brainseg.api.result import load_result
from impec_brainseg.api.segmenting import segment

from .running.jobs import Jobs
from .running.tasks import segmenting
from .scene.filling import add_result
from .scene.inputs import segment_arguments
from .scene.outputs import Outputs
from .scene.proposal import decision
from .scene.waiting import waiting


def arguments_of(
    scan: Any, landmarks: Any, atlas: Any, nodes: Mapping[str, Any], options: Mapping[str, Any]
) -> dict[str, Any]:
    """Those of `segment`. `nodes` are keywords of `segment_arguments`. The option `also` may be a node too."""
    given = {name: value for name, value in options.items() if value is not None}
    also = given.pop("also") if isinstance(given.get("also"), slicer.vtkMRMLNode) else None
    if nodes["lesion"] is None and "lesion" not in given:
        lesion, is_rejected = decision(scan)
        nodes = {**nodes, "lesion": lesion, "segment_id": ""}
        given |= {"lesion_search": False} if is_rejected else {}
    return segment_arguments(scan, landmarks, also=also, **nodes) | given | {"atlas": atlas}


def segment_now(scan: Any, arguments: Mapping[str, Any]) -> Outputs:
    return add_result(scan, segment(**arguments))


def start_segmenting(
    jobs: Jobs,
    scan: Any,
    arguments: dict[str, Any],
    finished: Callable[[Outputs | None, str], object] | None,
    confirm: Callable[[], bool] | None,
) -> None:
    def take(folder: Path) -> Outputs | None:
        if not scan.GetScene():
            raise InputError("The scan was removed while it was being segmented, so the result was dropped.")
        if confirm and not confirm():
            return None
        with waiting():
            return add_result(scan, load_result(folder))

    progress = arguments.pop("progress", None)
    jobs.start(segmenting(arguments), take, finished or _log_problem, progress)


def _log_problem(_: Outputs | None, problem: str) -> None:
    if problem:
        logging.error("ImpecBrainSeg: %s", problem)
