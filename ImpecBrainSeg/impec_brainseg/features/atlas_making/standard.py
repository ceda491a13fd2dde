"""The tissues, structures and regions that the built-in atlases share."""

from ...labels import Label
from .sides import Part

GM, WM, CSF = 1, 2, 3
TISSUE_TABLE = (
    Label(GM, "gray matter", "GM", "", "#e0785a"),
    Label(WM, "white matter", "WM", "", "#f5f0c8"),
    Label(CSF, "cerebrospinal fluid", "CSF", "", "#4696f0"),
)
STRUCTURE_PARTS = (
    Part(1, "cortex", "cortex", "#e0785a"),
    Part(2, "white matter", "WM", "#f5f0c8"),
    Part(3, "cerebrospinal fluid", "CSF", "#4696f0", paired=False),
    Part(4, "brain stem", "stem", "#a0a0c8", paired=False),
    Part(5, "cerebellum", "cerebellum", "#f0b428"),
    Part(6, "olfactory bulb (approximate)", "bulb", "#96e650"),
    Part(7, "hippocampus", "hippocampus", "#ebe619"),
    Part(8, "thalamus", "thalamus", "#28aa50"),
    Part(9, "caudate", "caudate", "#78e1e6"),
    Part(10, "putamen", "putamen", "#f03cb4"),
    Part(11, "pallidum", "pallidum", "#5046e6"),
    Part(12, "amygdala", "amygdala", "#32c8b4"),
    Part(13, "accumbens", "accumbens", "#ffa000"),
    Part(14, "other gray matter", "otherGM", "#aa64c8"),
)
VENTRICLE_PARTS = (
    Part(15, "lateral ventricle (model-labelled)", "lateral_ventricle", "#7814a0"),
    Part(16, "third ventricle (model-labelled)", "third_ventricle", "#ccb68e", paired=False),
    Part(17, "fourth ventricle (model-labelled)", "fourth_ventricle", "#2a6e78", paired=False),
    Part(18, "cerebral aqueduct (model-labelled)", "aqueduct", "#ffffff", paired=False),
)
REGION_PARTS = tuple(
    Part(index, f"{name} region", name, color)
    for index, (name, color) in enumerate(
        {
            "occipital": "#5a8cff",
            "temporal": "#50d264",
            "parietal": "#ffdc46",
            "limbic": "#ff82d2",
            "insular": "#aa6eff",
            "prefrontal": "#ff5a46",
            "motor": "#46e1e1",
        }.items(),
        1,
    )
)


def structure(abbreviation: str) -> int:
    return next(part.index for part in STRUCTURE_PARTS + VENTRICLE_PARTS if part.abbreviation == abbreviation)
