"""The options that front ends offer. It imports little, so that `--help` stays instant."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

from ..core.options import DEFAULT_ATLAS, Options, flag
from ..features.groups.request import CHANGE_AS, MEASURES, OVER_TIME, PERMUTATIONS


@dataclass(frozen=True, kw_only=True)
class DeclaredOption:
    """A keyword of `segment`. `titles` are its `choices` as a panel shows them."""

    name: str
    flag: str
    default: Any
    label: str
    help: str
    choices: Sequence[str] = ()
    titles: Sequence[str] = ()
    metavar: str | None = None


def declared_options() -> list[DeclaredOption]:
    return [
        DeclaredOption(name=one.name, flag=flag(one), default=one.default, **one.metadata) for one in fields(Options)
    ]


def default_atlas() -> str:
    return DEFAULT_ATLAS


def group_choices() -> tuple[Sequence[str], Sequence[str], Sequence[str], int]:
    """What `group` can compare, how it can sum up visits and give a change, and its usual number of permutations."""
    return MEASURES, OVER_TIME, CHANGE_AS, PERMUTATIONS
