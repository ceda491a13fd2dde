"""Families of simulated heads whose truth owes nothing to the registration's prior.

Settings were chosen on the `TUNED` families. The others are only reported.
"""

from functools import cache

from benchmarks.peer_warps import animal_warp, riken_as_template
from benchmarks.tools import ANTS_CORRELATION
from impec_brainseg import load_atlas
from support.atrophy import Atrophy, atrophied
from support.simulation import Recipe, Simulation

FIELD = (50, 58, 44)
atlas = cache(load_atlas)


def _random(*detail):
    return lambda settings: Simulation(atlas(), Recipe(**settings, detail=detail))


def _between(tool, *pairs):
    def simulate(settings):
        return Simulation(
            atlas(), Recipe(**settings), animal_warp(atlas(), tool, *pairs[settings["seed"] % len(pairs)])
        )

    return simulate


def _changed_cortex(settings):
    atrophy = Atrophy(("white", "pial")[settings["seed"] // 2 % 2], (0.2, -0.2)[settings["seed"] % 2])
    return atrophied(atlas(), Recipe(**settings), atrophy)[0]


def _another_brain(settings):
    return Simulation(
        riken_as_template(atlas()), Recipe(**settings | {"contrast": "T1w"}, detail=((3, 0.7), (1.5, 0.3)))
    )


TUNED = {
    "detail of 2 mm": _random((4.5, 1), (2, 0.45)),
    "detail of 1.2 mm": _random((4.5, 1), (1.2, 0.45)),
    "greedy between mice": _between("greedy, NCC", ("mouse1", "mouse2"), ("mouse3", "mouse4")),
}
HELD_OUT = {
    "detail of 0.8 mm": _random((3.5, 0.9), (0.8, 0.28)),
    "detail of 5 mm": _random((5, 1.2)),
    "ANTs between mice": _between(ANTS_CORRELATION, ("mouse2", "mouse5"), ("mouse4", "mouse1")),
    "ANTs and greedy between macaques": lambda settings: _between(
        (ANTS_CORRELATION, "greedy, NCC")[settings["seed"] % 2], ("NMT", "Yerkes19")
    )(settings),
    "thinner or thicker cortex": _changed_cortex,
    "RIKEN's brain": _another_brain,
}
FAMILIES = TUNED | HELD_OUT


def member(family, seed, **settings):
    """Odd seeds are T2w."""
    return FAMILIES[family]({"seed": seed, "contrast": ("T1w", "T2w")[seed % 2], "field": FIELD} | settings)
