"""What a comparison of groups is asked to do."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...errors import InputError

VOLUME, SPARED, THICKNESS, CHANGE, IMAGE = MEASURES = ("volume", "spared", "thickness", "change", "image")
ENDS, SLOPE, VISITS = OVER_TIME = ("ends", "slope", "visits")
AS_PERCENT, AS_RATE = CHANGE_AS = ("percent", "rate")
PERMUTATIONS = 5000  # A p of 0.05 is then known to within 0.006.
FEWEST_PERMUTATIONS, MOST_PERMUTATIONS = 100, 1_000_000
ALPHA = 0.05


@dataclass(frozen=True, kw_only=True)
class GroupRequest:
    """None leaves a choice to the table and the results."""

    effect: str | None = None
    covariates: Sequence[str] | None = None
    categorical: Sequence[str] = ()
    reference: str | None = None
    brain_volume: bool = False
    measure: str | None = None
    image_column: str | None = None
    layers: Sequence[str] | None = None
    permutations: int = PERMUTATIONS
    seed: int = 0
    voxelwise: bool = True
    allow_confounded: bool = False
    interactions: Sequence[str] = ()
    time: str | None = None
    visit: str | None = None
    over_time: str | None = None
    change_as: str | None = None
    smooth: float | None = None

    def __post_init__(self) -> None:
        for flag, value, choices in (
            ("--measure", self.measure, MEASURES),
            ("--over-time", self.over_time, OVER_TIME),
            ("--change-as", self.change_as, CHANGE_AS),
        ):
            if value not in (None, *choices):
                raise InputError(f"{flag} cannot be {value!r}. Choose one of {', '.join(choices)}.")
        if self.time and self.visit:
            raise InputError("--visit compares at one visit, and --time over several. Leave one out.")
        if self.smooth is not None and (self.measure != THICKNESS or not self.voxelwise):
            raise InputError("--smooth is for vertices. It needs --measure thickness, and not --no-voxelwise.")
        if self.image_column and self.measure not in (None, IMAGE):
            raise InputError(f"--image-column does not go with --measure {self.measure}. Leave one out.")
        if not FEWEST_PERMUTATIONS <= self.permutations <= MOST_PERMUTATIONS:
            raise InputError(f"Give --permutations from {FEWEST_PERMUTATIONS} to {MOST_PERMUTATIONS}.")
        if self.seed < 0:
            raise InputError("--seed cannot be negative. Give a whole number from 0 up.")
