"""The options of a run, declared once. The command line, the Slicer panel and run.json all read this class."""

import re
from dataclasses import Field, dataclass, field, fields
from numbers import Integral
from typing import Any

from ..errors import InputError

DEFAULT_ATLAS = "marmoset"


def _option(default: Any, label: str, help: str, **more: Any) -> Any:
    return field(default=default, metadata={"label": label, "help": help, **more})


@dataclass(frozen=True)
class Options:
    method: str = _option(
        "fast",
        "Method",
        "fast takes seconds; classic is the IMPEC paper's recipe, in SimpleITK",
        choices=("fast", "classic"),
        titles=("Fast", "SimpleITK (the paper's)"),
    )
    contrast: str = _option(
        "auto", "Contrast", "the scan's weighting; auto reads it from the image", choices=("auto", "T1w", "T2w")
    )
    bias_correction: bool = _option(True, "Bias correction", "even out the coil's shading with N4")
    refine: bool = _option(False, "Refine tissues", "refine tissues and structures on the scan's own intensities")
    denoise: bool = _option(False, "Denoise", "while refining, average each voxel with neighbours of its class")
    hemisphere: str = _option(
        "auto", "Hemisphere", "the side of a specimen that is half a brain", choices=("auto", "left", "right")
    )
    threads: int = _option(0, "Threads", "how many to use; 0 chooses from the cores", metavar="N")
    axes: str = _option(
        "",
        "Voxel axes",
        "where the file's three voxel axes point in the animal, such as RAS or LIP; settles left and right",
        metavar="CODE",
    )
    voxel_size: str = _option(
        "", "Voxel size", "the true voxel size in mm where the header's is wrong: 0.3 or 0.2x0.2x0.6", metavar="MM"
    )
    series: str = _option(
        "", "Series", "which scan of a DICOM or ParaVision folder: number, name or UID", metavar="NAME"
    )
    volume: int = _option(0, "Volume", "which echo or repeat of a 4D scan, from 1; 0 averages them", metavar="N")
    lesion_search: bool = _option(
        True, "Search for a lesion", "look for tissue that the atlas cannot explain, unless a lesion is given"
    )

    def __post_init__(self) -> None:
        for option in fields(self):
            value = getattr(self, option.name)
            choices = option.metadata.get("choices")
            if choices and value not in choices:
                raise InputError(f"{flag(option)} cannot be {value!r}. Choose one of {', '.join(choices)}.")
            if isinstance(option.default, bool) and value not in (True, False):
                raise InputError(f"{option.name} cannot be {value!r}. Give True or False.")
        if not isinstance(self.threads, Integral) or not 0 <= self.threads <= 1024:
            raise InputError(f"--threads cannot be {self.threads!r}. Give a whole number up to 1024, or 0 to choose.")
        if not isinstance(self.volume, Integral) or self.volume < 0:
            raise InputError(f"--volume cannot be {self.volume!r}. Give a whole number from 1, or 0 to average.")
        if self.axes and sorted(str(self.axes).upper().translate(str.maketrans("LPI", "RAS"))) != ["A", "R", "S"]:
            raise InputError(f"--axes cannot be {self.axes!r}. Give one letter each of R/L, A/P and S/I, such as RAS.")
        if self.denoise and not self.refine:
            raise InputError("--denoise is a part of refinement. Add --refine, or leave it out.")
        self.voxel_size_mm()
        for option in fields(self):  # Numbers given for text, and numpy's integers, become what run.json can hold.
            object.__setattr__(self, option.name, type(option.default)(getattr(self, option.name)))

    def voxel_size_mm(self) -> tuple[float, ...] | None:
        """The three sizes in the file's axis order, or None to trust the header."""
        if self.voxel_size == "":
            return None
        try:
            sizes = tuple(map(float, re.split(r"[x\s]+|(?<=\d),\s*(?=\d*\.)", str(self.voxel_size).strip().lower())))
        except ValueError:
            sizes = ()
        if len(sizes) not in (1, 3) or not all(1e-6 <= size <= 1e6 for size in sizes):
            raise InputError(f"--voxel-size cannot be {self.voxel_size!r}. Give millimetres, as 0.3 or 0.2x0.2x0.6.")
        return sizes if len(sizes) == 3 else sizes * 3

    def arguments(self) -> list[str]:
        """The command-line arguments that give these options."""
        changed = [(option, getattr(self, option.name)) for option in fields(self)]
        return [
            flag(option) if isinstance(option.default, bool) else f"{flag(option)}={value}"
            for option, value in changed
            if value != option.default
        ]


def flag(option: Field[Any]) -> str:
    """An option's command-line flag. One that is on by default is turned off by `--no-...`."""
    return ("--no-" if option.default is True else "--") + option.name.replace("_", "-")
