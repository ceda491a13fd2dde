"""The general linear model's design matrix and contrasts, from a design table and a request."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...io.tables.sheets import plain_name
from ...numerics.grid import Array
from ...numerics.regression import is_estimable
from .design import Design, Variable, level_key
from .request import GroupRequest

BASELINE = 0
_CONTROLS = ("control", "controls", "ctrl", "ctl", "con", "sham", "vehicle", "placebo", "saline", "wt", "wildtype")
_NEARLY_COLLINEAR = 0.8  # R² of the effect on the covariates: a variance inflation factor of 5.


@dataclass(frozen=True, eq=False)
class Model:
    """The design `matrix` has the intercept (the baseline), a column for each of `contrasts`, and then the covariates.

    Those are centred, so the baseline is the reference group's mean, or else all animals', at the mean covariates. The
    effect's own contrasts are at that mean too, and those of its interactions with the `moderators` follow them.
    `standard_steps` are, for each contrast, the change in its variables that a standardised effect is for.
    """

    effect: Variable
    covariates: Sequence[Variable]
    moderators: Sequence[Variable]
    contrasts: list[str]
    standard_steps: list[float]
    matrix: Array

    @property
    def terms(self) -> range:
        return range(1, 1 + len(self.contrasts))

    @property
    def formula(self) -> str:
        interactions = (f"{self.effect.name} x {one.name}" for one in self.moderators)
        return " + ".join([*map(_described, (self.effect, *self.covariates)), *interactions])


def _described(variable: Variable) -> str:
    counts = [f"{np.sum(variable.values == place)} {level}" for place, level in enumerate(variable.levels)]
    return f"{variable.name} ({', '.join(counts) or f'{variable.values.min():g} to {variable.values.max():g}'})"


def choose_variables(design: Design, request: GroupRequest, images: str | None, notes: list[str]) -> list[Variable]:
    """The effect, with its reference level first, and then the covariates."""
    categorical = [design.find(name) for name in request.categorical]
    steady = [name for name in design.columns if name != images and name not in design.varying]
    usable = [name for name in steady if name in categorical or design.describes_animals(name)]
    if not usable and not request.effect:
        raise InputError(
            f"{design.path.name} has nothing to test. Add a column such as group, or name one with --effect."
        )
    effect = design.find(request.effect or next((name for name in usable if plain_name(name) == "group"), usable[0]))
    if request.covariates is None:
        names = [name for name in usable if name != effect]
        if unused := [name for name in steady if name not in (*usable, effect)]:
            notes.append(f"Not in the model, as names or remarks: {', '.join(unused)}. --covariates can add them.")
    else:
        names = list(dict.fromkeys(map(design.find, request.covariates)))
    names = list(dict.fromkeys([*names, *moderator_names(design, request)]))
    if effect in names:
        raise InputError(f"{effect} is the effect, so it cannot be a covariate or interact with itself. Take it out.")
    if effect in design.varying:
        raise InputError(
            f"An animal's {effect} differs between its visits. Only effects between animals can be tested."
        )
    notes += [f"Each animal's {name} is that of its first visit." for name in names if name in design.varying]
    tested, *others = (design.variable(name, name in categorical) for name in (effect, *names))
    if not np.ptp(tested.values):
        raise InputError(f"All animals have the same {effect}. Add animals that differ, or choose another --effect.")
    notes += [f"Not in the model, as all animals share it: {one.name}." for one in others if not np.ptp(one.values)]
    for one in (tested, *others):
        if alone := [level for place, level in enumerate(one.levels) if np.sum(one.values == place) == 1]:
            notes.append(f"Only one animal has the {one.name} {', '.join(alone)}. Check the spelling.")
    return [
        _with_reference(tested, request.reference),
        *(_with_reference(one, None) for one in others if np.ptp(one.values)),
    ]


def moderator_names(design: Design, request: GroupRequest) -> list[str]:
    for name in map(plain_name, request.interactions):
        is_own = name in map(plain_name, design.columns)
        if name == plain_name(request.time or "") or (name in ("time", "visit", "session") and not is_own):
            raise InputError(
                "An effect on change is already an interaction with time. Leave it out of --interaction, and choose "
                "how visits are summed up with --over-time."
            )
    return list(dict.fromkeys(map(design.find, request.interactions)))


def _with_reference(effect: Variable, reference: str | None) -> Variable:
    keys = list(map(level_key, effect.levels))
    if reference is not None and level_key(reference) not in keys:
        remedy = f"Choose one of {', '.join(effect.levels)}." if keys else f"Add --categorical {effect.name}."
        raise InputError(f"--reference {reference} is not a level of {effect.name}. {remedy}")
    if not keys:
        return effect
    usual = next((key for key in keys if plain_name(key) in _CONTROLS), keys[0])
    first = keys.index(usual if reference is None else level_key(reference))
    order = [first, *(place for place in range(len(keys)) if place != first)]
    return Variable(effect.name, np.argsort(order)[effect.values], tuple(effect.levels[place] for place in order))


def _columns(variable: Variable, centred: bool) -> Array:
    columns = np.eye(len(variable.levels))[variable.values, 1:] if variable.levels else variable.values[:, None]
    return np.asarray(columns - centred * columns.mean(0))


def _contrasts(variable: Variable) -> tuple[list[str], float]:
    """Their names, and the step of a standardised effect."""
    names = [f"{level} - {variable.levels[0]}" for level in variable.levels[1:]]
    return (names, 1.0) if names else ([f"per unit of {variable.name}"], float(variable.values.std(ddof=1)))


def build_model(variables: Sequence[Variable], interacting: Sequence[str] = ()) -> Model:
    """`interacting` are the names of the covariates on which the effect may depend."""
    effect, *covariates = variables
    moderators = [one for one in covariates if one.name in interacting]
    own, step = _contrasts(effect)
    blocks = [np.ones((len(effect.values), 1)), _columns(effect, not effect.levels)]
    contrasts, steps, products = list(own), [step] * len(own), []
    for moderator in moderators:
        theirs, their_step = _contrasts(moderator)
        contrasts += [f"({one}) x ({other})" for one in own for other in theirs]
        steps += [step * their_step] * len(own) * len(theirs)
        products += [(one * other)[:, None] for one in blocks[1].T for other in _columns(moderator, True).T]
    blocks += [_columns(one, True) for one in covariates]
    model = Model(effect, covariates, moderators, contrasts, steps, np.hstack([*blocks[:2], *products, *blocks[2:]]))
    count, terms = model.matrix.shape
    if count <= terms:
        raise InputError(
            f"Too few animals: the model {model.formula} needs at least {terms + 1}, and there are {count}. "
            "Add animals, or choose fewer --covariates."
        )
    for place, one in enumerate(covariates, 1):
        if not is_estimable(np.hstack(blocks[: place + 2])):
            raise InputError(
                f"The design is collinear: {one.name} cannot be told apart from "
                f"{', '.join(other.name for other in variables[:place])}. Leave it out, with --covariates."
            )
    if moderators and not is_estimable(model.matrix):
        raise InputError(
            f"The interaction of {effect.name} with {' and '.join(interacting)} cannot be estimated: some combination "
            "has no animal, or no spread. Leave it out."
        )
    return model


def collinearity_notes(model: Model) -> list[str]:
    alone = model.matrix[:, : 1 + len(model.contrasts)]
    without, within = (np.diag(np.linalg.inv(one.T @ one))[model.terms] for one in (alone, model.matrix))
    return [
        f"The covariates explain {share:.0%} of the contrast {contrast}, so its effect is hard to tell from theirs."
        for contrast, share in zip(model.contrasts, 1 - without / within, strict=True)
        if share > _NEARLY_COLLINEAR
    ]
