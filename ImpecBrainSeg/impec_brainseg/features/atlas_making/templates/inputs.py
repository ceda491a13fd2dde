"""The files that a template is built from, as the user lists them."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ....errors import InputError
from ....io.names import is_alphanumeric
from .animals import TemplateMember
from .channels import Channel

Lists = Sequence[Sequence[str]]
"""Each is a name, and then a file for each scan."""


@dataclass(frozen=True, kw_only=True)
class TemplateInputs:
    """The fields are the flags of `template`. `start` and `sharp` count from 1."""

    scans: Sequence[str]
    contrast: str | None
    also: Lists
    channel: Lists
    tensors: Lists
    convention: str
    labels: Lists
    masks: Sequence[str] | None
    start: int
    sharp: int | None
    iterations: int

    def __post_init__(self) -> None:
        count, alone = len(self.scans), self.sharp is not None
        if (
            count < 2
            or self.iterations < 1
            or not all(1 <= n <= count for n in (self.start, 1 if self.sharp is None else self.sharp))
        ):
            raise InputError(
                f"A template needs two scans or more, one iteration or more, and --start and --sharp from 1 to {count}."
            )
        for flag, groups in (
            ("--also", self.also),
            ("--channel", self.channel),
            ("--tensors", self.tensors),
            ("--labels", self.labels),
            ("--masks", [["x", *(self.masks or self.scans)]]),
        ):
            for name, *files in groups:
                only_sharp = alone and flag == "--labels" and len(files) == 1
                if not is_alphanumeric(name) or not (len(files) == count or only_sharp):
                    first = "" if flag == "--masks" else "a name of letters and digits, then "
                    raise InputError(f"{flag} needs {first}one file for each of the {count} scans.")
        if len({name.lower() for name, *_ in [*self.channel, *self.tensors]}) < len(self.channel) + len(self.tensors):
            raise InputError("Two of --channel and --tensors have the same name. Give each its own.")
        if any(name == "FA" for name, *_ in self.tensors):
            raise InputError("The name FA is kept for a map of anisotropy. Give --tensors another, such as DTI.")

    def members(self, contrast: str) -> list[TemplateMember]:
        count = len(self.scans)
        channels = [("", *one) for one in self.channel] + [(self.convention, *one) for one in self.tensors]
        return [
            TemplateMember(
                {contrast: Path(scan).absolute()}
                | {name: Path(files[number]).absolute() for name, *files in self.also},
                {
                    name: Path(files[number % len(files)]).absolute()
                    for name, *files in self.labels
                    if len(files) == count or number + 1 == self.sharp
                },
                Path(self.masks[number]).absolute() if self.masks else None,
                {name: Channel(Path(files[number]).absolute(), convention) for convention, name, *files in channels},
            )
            for number, scan in enumerate(self.scans)
        ]
