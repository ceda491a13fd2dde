"""What people call labels, beside the tables' own names. Each entry lists abbreviations, the chief one first.

A glossary serves a table that has most of its labels, so that "VLP" never finds a mouse's third ventricle, V3.
"""

import functools
import re
from collections.abc import Iterator

_PAXINOS = {
    "MT|MT/V5|middle temporal area": "V5",
    "MTc|middle temporal crescent": "V4T",
    "VLP": "V3",
    "DA": "V3A",
    "VLA": "V4",
    "DM": "V6",
    "PPM": "V6A",
    "striate cortex|area 17": "V1",
    "prostriata": "ProSt",
    "IT|inferotemporal cortex": "TE3 TE1 TE2 TEO",
    "TE": "TE3 TE1 TE2",
    "STP": "TPO",
    "A1|primary auditory cortex": "AuA1",
    "auditory core": "AuA1 AuR AuRT",
    "auditory belt": "AuML AuAL AuCL AuCM AuRM AuRTL AuRTM",
    "parabelt|auditory parabelt": "AuCPB AuRPB",
    "M1|primary motor cortex": "A4ab A4c",
    "PMd|dorsal premotor cortex": "A6DC A6DR",
    "PMv|ventral premotor cortex": "A6Va A6Vb",
    "SMA|supplementary motor area": "A6M",
    "S1|primary somatosensory cortex": "A3b A3a A1/A2",
    "area 1|area 2|area 1/2": "A1/A2",
    "S2|secondary somatosensory cortex": "S2E S2I S2PR S2PV",
    "PV": "S2PV",
    "FEF|frontal eye field": "A8Av A45",
    "dlPFC|dorsolateral prefrontal cortex": "A46D A46V A8aD A8b A9",
    "vlPFC|ventrolateral prefrontal cortex": "A47L A47M A47O A45",
    "area 12": "A47L A47M A47O",
    "OFC|orbitofrontal cortex": "A11 A13L A13M A13a A13b OPAl OPro",
    "frontal pole": "A10",
    "ACC|anterior cingulate cortex": "A24b A24a A24c A24d A25 A32 A32V",
    "sgACC|subgenual cingulate cortex": "A25",
    "pgACC|pregenual cingulate cortex": "A32 A32V",
    "PCC|posterior cingulate cortex": "A23b A23a A23c A23V A31",
    "RSC|retrosplenial cortex": "A30 A29a-c A29d",
    "insula|insular cortex": "GI AI DI Ipro",
    "ERC": "Ent",
    "PRC|perirhinal cortex": "A36 A35",
    "PHC|parahippocampal cortex": "TF TFO TH TL TLO",
    "APir": "Apri",
}
_STRUCTURES = {
    "striatum": "putamen caudate accumbens",
    "NAc|NAcc|nucleus accumbens": "accumbens",
    "caudate nucleus": "caudate",
    "brainstem": "stem",
    "OB|olfactory bulb": "bulb",
    "LV": "lateral_ventricle",
    "ventricles": "lateral_ventricle third_ventricle fourth_ventricle aqueduct",
}
_NUCLEI = {
    "dLGN": "LGN",
    "MGB": "MGN",
    "STN|subthalamic nucleus": "Sth",
    "SN": "SNR",
    "habenula": "HB",
    "claustrum|Claustrum and endopirform claustrum": "Cl",
    "Acumbens": "Acb",
}
REMARKS = {
    "A1": "For somatosensory area 1, give A1/A2.",
    "FEF": "It is defined by function, and has no fixed border.",
}


def _by_number(stems: frozenset[str]) -> Iterator[tuple[str, list[str]]]:
    """Such as area 46, which is A46D and A46V."""
    numbered = [(stem, match[1]) for stem in sorted(stems) if (match := re.fullmatch(r"A(\d+)[A-Za-z-]*", stem))]
    for stem, number in numbered:
        yield f"area {stem[1:]}", [stem]
        for name in (f"area {number}", f"A{number}"):
            yield name, [one for one, its in numbered if its == number]


@functools.lru_cache(64)
def common_names(stems: frozenset[str]) -> dict[str, list[str]]:
    """For a table with these abbreviations, less their sides."""
    found: dict[str, list[str]] = {}
    for glossary in (_PAXINOS, _STRUCTURES, _NUCLEI):
        usable = {names: members.split() for names, members in glossary.items() if stems.issuperset(members.split())}
        if 2 * len(usable) > len(glossary):
            found |= dict(_by_number(stems)) if glossary is _PAXINOS else {}
            found |= {name: members for names, members in usable.items() for name in names.split("|")}
    return found
