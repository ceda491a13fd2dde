"""A colour scale. Its numbers are the panel's own text, so they suit a light and a dark style."""

import numpy as np
import qt
from PIL import Image

from impec_brainseg.api.types import Scale

from . import parts
from .form import Form

WIDTH, HEIGHT = 180, 12


class Legend:
    def __init__(self, form: Form) -> None:
        self._scale: Scale | None = None
        self.low, self.ramp, self.high = qt.QLabel(), qt.QLabel(), qt.QLabel()
        self.low.alignment = qt.Qt.AlignRight
        self.ramp.setFixedWidth(WIDTH)
        form.add(self.low, self.ramp, self.high)
        self.show(None)

    def show(self, scale: Scale | None) -> None:
        self.low.visible = self.ramp.visible = self.high.visible = bool(scale)
        if scale and scale is not self._scale:
            self.low.text, self.high.text = f"{scale.low:.3g}", f"{scale.high:.3g} {scale.unit}"
            values = np.tile(np.linspace(scale.low, scale.high, WIDTH), (HEIGHT, 1))
            parts.show_picture(self.ramp, Image.fromarray(scale.colored(values)))
        self._scale = scale
