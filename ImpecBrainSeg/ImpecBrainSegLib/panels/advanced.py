"""The options of a run, and its further inputs."""

from dataclasses import Field, fields
from typing import Any

import qt

from ..library import Options
from ..scene.volumes import SCALAR
from . import parts
from .form import Form
from .segments import SegmentChooser
from .session import Session

_FILE_OPTIONS = ("series", "volume")  # Slicer has made these choices in loading the scan.


class AdvancedPanel:
    def __init__(self, session: Session, layout: Any) -> None:
        self._session = session
        form = Form(session, layout, "Advanced", caption_letters=16)
        self.box = form.box
        self._declared = [option for option in fields(Options) if option.name not in _FILE_OPTIONS]
        self.options = {option.name: self._add_option(form, option) for option in self._declared}
        self.lesion = SegmentChooser(session, form, "Lesion", "Its voxels count for nothing in the fit.")
        self.also = parts.kept_selector(
            session, "Also", [SCALAR], "The other weighting of this head, to register on both."
        )
        form.add(self.also, caption="Second scan:")
        self.box.collapsed = True
        session.listeners.append(self._redraw)

    def _add_option(self, form: Form, option: Field[Any]) -> Any:
        if "choices" in option.metadata:
            widget, signal = qt.QComboBox(), "currentTextChanged(QString)"
            widget.addItems(list(option.metadata["choices"]))
        elif isinstance(option.default, bool):
            widget, signal = qt.QCheckBox(), "toggled(bool)"
        elif isinstance(option.default, int):
            widget, signal = qt.QSpinBox(), "valueChanged(int)"
            widget.specialValueText = "automatic"
        else:
            widget, signal = qt.QLineEdit(), "textEdited(QString)"
            widget.placeholderText = "as in the header"
        widget.toolTip = option.metadata["help"]
        widget.connect(signal, self._session.action(lambda value: self._session.settings.set(option.name, value)))
        form.add(widget, caption=f"{option.metadata['label']}:")
        return widget

    def _redraw(self) -> None:
        for option in self._declared:
            widget, value = self.options[option.name], self._session.settings.get(option.name, option.default)
            if "choices" in option.metadata:
                widget.setCurrentText(value)
            elif isinstance(value, bool):
                widget.checked = value
            elif isinstance(value, int):
                widget.value = value
            elif widget.text != value:
                widget.text = value
