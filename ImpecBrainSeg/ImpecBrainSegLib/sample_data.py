"""The sample head's button in Slicer's Sample Data module."""

from pathlib import Path
from typing import Any

import slicer

ICON = Path(__file__).parents[1] / "Resources" / "Icons" / "ImpecBrainSeg.png"


def register() -> None:
    import SampleData

    # The panel downloads it, so that the licence is shown and a mirror is honoured; no address is given here.
    SampleData.SampleDataLogic.registerCustomSampleDataSource(
        category="IMPEC Brain Segmentation",
        sampleName="Marmoset head",
        uris=[],
        fileNames=[],
        customDownloader=_load,
        thumbnailFileName=str(ICON),
    )


def _load(_source: Any) -> None:
    slicer.util.selectModule("ImpecBrainSeg")
    slicer.util.getModuleWidget("ImpecBrainSeg").panel.inputs.load_sample()
