"""Choosing one of the scans in a folder."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...errors import InputError


@dataclass(frozen=True)
class Choice:
    """`series` is what to give `--series`; `title` is a line for a person."""

    series: str
    title: str


class ChoiceNeededError(InputError):
    """The message lists the choices for a terminal; a panel offers `choices` instead."""

    def __init__(self, problem: str, choices: Sequence[Choice] = ()) -> None:
        super().__init__(problem + "".join(f"\n  {choice.title}" for choice in choices))
        self.choices = tuple(choices)


class VolumeNeededError(InputError):
    """The image's volumes cannot be averaged, but one of them would do."""
