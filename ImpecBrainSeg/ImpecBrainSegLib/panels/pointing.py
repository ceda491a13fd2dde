"""Pointing at the cortex in a 3D view."""

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import slicer
import vtk

from impec_brainseg.api.types import Array

from ..scene.observers import Observers

STILL_PIXELS = 3  # A press that moves further turns the camera.


class Pointer:
    """Calls `act` with the ends of the ray under the mouse, in the world's RAS, and with whether that was a click.

    `leave` is called when the mouse has left the view.
    """

    def __init__(self, act: Callable[[Array, bool], None], leave: Callable[[], None]) -> None:
        self._act, self._leave, self._observers = act, leave, Observers()
        self._interactors: list[Any] = []
        self._pressed_at: tuple[int, int] | None = None

    def listen(self, is_wanted: bool) -> None:
        manager = slicer.app.layoutManager() if is_wanted else None
        count = manager.threeDViewCount if manager else 0
        interactors = [manager.threeDWidget(number).threeDView().interactor() for number in range(count) if manager]
        if interactors != self._interactors:
            self._observers.clear()
            self._interactors = interactors
            self._leave()
            hearing = {
                vtk.vtkCommand.MouseMoveEvent: self._moved,
                vtk.vtkCommand.LeftButtonPressEvent: self._pressed,
                vtk.vtkCommand.LeftButtonReleaseEvent: self._released,
                vtk.vtkCommand.LeaveEvent: lambda _: self._leave(),
            }
            for interactor, (event, hear) in itertools.product(interactors, hearing.items()):
                # Before Slicer's own widgets, which keep to themselves the events that they use.
                self._observers.add(interactor, event, partial(hear, interactor), priority=10.0)

    def _moved(self, interactor: Any) -> None:
        if self._pressed_at is None:
            self._act(_ray(interactor), False)

    def _pressed(self, interactor: Any) -> None:
        self._pressed_at = interactor.GetEventPosition()

    def _released(self, interactor: Any) -> None:
        pressed_at, self._pressed_at = self._pressed_at, None
        if pressed_at and math.dist(pressed_at, interactor.GetEventPosition()) <= STILL_PIXELS:
            self._act(_ray(interactor), True)


def _ray(interactor: Any) -> Array:
    renderer, ends = interactor.GetRenderWindow().GetRenderers().GetFirstRenderer(), []
    for depth in (0, 1):
        renderer.SetDisplayPoint(*interactor.GetEventPosition(), depth)
        renderer.DisplayToWorld()
        *point, weight = renderer.GetWorldPoint()
        ends.append(np.divide(point, weight))
    return np.array(ends)
