"""The features that add to a result, in the order of their sections in its report."""

from collections.abc import Sequence
from typing import Any

from ..core.result.parts import ResultPart
from ..features.cortex.part import CORTEX_PART
from ..features.ct.part import CT_PART
from ..features.diffusion.part import DIFFUSION_PART
from ..features.surgery.frame import FRAME_PART

PARTS: Sequence[ResultPart[Any]] = (CORTEX_PART, DIFFUSION_PART, CT_PART, FRAME_PART)
