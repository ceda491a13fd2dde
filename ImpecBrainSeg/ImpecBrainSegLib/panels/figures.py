"""Saving a figure."""

from typing import Any

import qt

from ..scene.waiting import waiting
from .session import Session


def save_figure(session: Session, **keywords: Any) -> None:
    """Ask where. `keywords` are those of `Result.figure`."""
    result = session.need_outputs().result
    if path := qt.QFileDialog.getSaveFileName(None, "Save a figure", "figure.png", "Figures (*.png *.svg)"):
        with waiting():
            result.figure(path, overwrite=True, **keywords)
        session.success = f"The figure was saved as {path}."
