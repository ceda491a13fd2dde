"""The options of a run, and its further inputs."""

from typing import Any

import qt

from impec_brainseg.api.options import DeclaredOption, declared_options

from ..scene.volumes import SCALAR
from . import parts
from .form import Form
from .segments import SegmentChooser
from .session import Session

# The method stands beside Apply, and Slicer has made the other two choices in loading the scan.
_ELSEWHERE = ("method", "series", "volume")


class AdvancedPanel:
    def __init__(self, session: Session, layout: Any) -> None:
        self._session = session
        form = Form(session, layout, "Advanced", caption_letters=16)
        self.box = form.box
        self._declared = [option for option in declared_options() if option.name not in _ELSEWHERE]
        self.options = {option.name: self._add_option(form, option) for option in self._declared}
        self.lesion = SegmentChooser(
            session, form, "Lesion", "Used in place of the search. It counts for nothing in the fit."
        )
        self.also = parts.kept_selector(
            session, "Also", [SCALAR], "The other weighting of this head, to register on both."
        )
        form.add(self.also, caption="Second scan:")
        self.box.collapsed = True
        session.listeners.append(self._redraw)

    def _add_option(self, form: Form, option: DeclaredOption) -> Any:
        if option.choices:
            widget, signal = qt.QComboBox(), "currentTextChanged(QString)"
            widget.addItems(list(option.choices))
        elif isinstance(option.default, bool):
            widget, signal = qt.QCheckBox(), "toggled(bool)"
        elif isinstance(option.default, int):
            widget, signal = qt.QSpinBox(), "valueChanged(int)"
            widget.specialValueText = "automatic"
        else:
            widget, signal = qt.QLineEdit(), "textEdited(QString)"
            widget.placeholderText = "as in the header"
        widget.toolTip = option.help
        widget.connect(signal, self._session.action(lambda value: self._session.settings.set(option.name, value)))
        form.add(widget, caption=f"{option.label}:")
        return widget

    def _redraw(self) -> None:
        for option in self._declared:
            widget, value = self.options[option.name], self._session.settings.get(option.name, option.default)
            if option.choices:
                widget.setCurrentText(value)
            elif isinstance(value, bool):
                widget.checked = value
            elif isinstance(value, int):
                widget.value = value
            elif widget.text != value:
                widget.text = value
