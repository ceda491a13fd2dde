"""The library's messages, with the panel's controls in place of the terminal's flags and commands."""

import re

from impec_brainseg.api.options import declared_options

_PHRASES = {
    "Segment with --refine": 'Tick "Refine tissues" and press Apply',
    "Add --refine": 'Tick "Refine tissues"',
    ", such as --axes RAS": ", such as RAS",
    "Leave out --also": 'Set "Second scan" to None',
    "; --volume chooses one": "",
    "Choose one with --volume,": 'Open it with "Open file..." and choose one,',
    " For a diffusion series, put its .bval and .bvec files beside it.": " A diffusion series is for the command line.",
    "Choose a b0 with --volume": 'Open it with "Open file..." or "Open folder...", and choose a b0',
    "with --volume": 'under "Open file..."',
    "Run `cortex` again": 'Press "Measure the cortex" again',
    "give this one to `stats`": 'give this one to "Image statistics"',
    "un `align` on it": 'un the task "Align an image" on it',
    "Run `align` again": 'Press "Align" again',
    "say so with `align --keep-header`": 'align it with "Keep header"',
    "Leave out --keep-header": 'Untick "Keep header"',
    "with --distortion": 'under "Distortion"',
    ", or if it is a map, name its source with `align --like`": "",
    "with `frame`": 'with the task "Stereotaxic frame"',
    "Run `frame` again": 'Press "Set frame" again',
    "use `segment`": "press Apply",
    "with `segment`": "with Apply",
    "the folder that `segment` wrote": "an exported folder",
    "the folder that `cohort` wrote": "the folder that holds its index.html",
    "or `segment` each": "or press Apply on each",
    "Check --to": "Check the direction",
    "Lower --threshold": "Lower the seed's score",
    "The blur (--fwhm)": "The PET blur",
    "--contacts and --pitch": "The contacts and their distance",
    "--from and --to": "The entry and the target",
    " Give R, A and S in the scan; for the CT's own, add --in-ct.": " Drag an end into it.",
    "Add --overwrite to replace it, or choose": "Choose",
    "Add --overwrite, or choose": "Choose",
    "Give each its own with --visits": "Rename one in the Data module",
    "give it with --atlas": 'choose it with "Other..."',
    "Give that atlas with --atlas": 'Choose that atlas with "Other..."',
    " (--signs)": ' ("Positive")',
    "--zero": '"Zero"',
    "give its mask to `segment`": 'choose its mask as "Lesion" under Advanced',
    "check its outline in the report. To correct it, give an edited mask with --lesion; to reject it, use "
    "--no-lesion-search": "check its outline, and then edit, accept or reject it under View",
    "made with --no-lesion-search": "made with the search off, or the proposal was rejected",
    "give a mask to `involvement`": "choose a mask here",
    " Give a mask's file as --overlay.": "",
    " If it is the animal's, add --space scan.": "",
    "--lesion": '"Lesion" under Advanced',
    "--injection": '"Injection"',
    "Consider --normal": 'Consider "Normal"',
    "Give --angles instead": 'Untick "Normal"',
    "--normal chooses the angles. Give it or --angles, not both": "Give angles or normal, not both",
    "Give --depth in mm": "Give the depth in mm",
    "--depth-percent": "The depth in percent",
    "--depth": "The depth",
    "Give --pitch in": "Give the array's pitch in",
    "--pitch": "The array's pitch",
    "--grid": "The array",
    "lay an array with --grid": "lay an array",
    "--chamber": '"Chamber"',
    **{option.flag: f'"{option.label}"' for option in declared_options()},
    **{f"with {option.flag}": f'with "{option.label}" under Advanced' for option in declared_options()},
}
# The longest first. A flag inside a name, as in the user's own `scan--axes.nii`, is left alone.
_PATTERN = re.compile(
    "|".join(
        r"(?<![\w-])" * phrase.startswith("-") + re.escape(phrase) + r"(?![\w-])"
        for phrase in sorted(_PHRASES, key=len, reverse=True)
    )
)


def for_panel(message: str) -> str:
    return _PATTERN.sub(lambda found: _PHRASES[found[0]], message)
