"""From what a user asked for to the place of the tip, and to the angles if they follow from the cortex."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from ...core.atlas.model import AREAS
from ...core.result.subject import Subject
from ...errors import InputError
from ...labels import look_up
from ...numerics.grid import Array
from ...numerics.sampling import nearest
from ..queries.targets import Targets
from .angles import tilt_degrees, upwards
from .head import Head
from .request import Site
from .tracks import LayerLabel, labels_at

SAME_DEPTH = 0.01  # Of the brain's size. A depth that reads back further off than this is ambiguous.


@dataclass(frozen=True, eq=False, kw_only=True)
class Aim:
    """`tip` is in the frame. `column_up` is the needle's direction, if that is the cortex's normal."""

    tip: Array
    label: LayerLabel | None
    angles: ArrayLike | None
    column_up: Array | None
    notes: list[str]


def aim_at(head: Head, targets: Targets, site: Site, most_degrees: float) -> Aim:
    tip, label, notes = _start(head, targets, site)
    name, angles, column_up = label[1].abbreviation if label else "this point", site.angles, None
    if site.normal:
        in_cortex = is_cortical(head.subject, head.to_scan(tip), label)
        angles, short_degrees = head.cortex.normal_angles(tip, name, in_cortex)
        up = upwards(angles)
        column_up = up if in_cortex and not short_degrees else None
        if round(short_degrees):
            notes.append(f"No needle can lean further, so this one is {short_degrees:.0f} degrees from the normal.")
        if max(abs(angles)) > most_degrees:
            notes.append(f"At right angles the needle leans {tilt_degrees(up):.0f} degrees. Check the arm's reach.")
    if site.has_depth:
        tip, depth_mm = head.cortex.at_depth(tip, column_up, name, site.depth_mm, site.depth_percent)
        (again_mm,) = head.cortex.columns(tip[:, None], None if column_up is None else column_up[:, None]).depths_mm
        if abs(again_mm - depth_mm) > SAME_DEPTH * head.subject.size_mm:
            notes.append(
                f"The cortex folds at the target, so its depth is {depth_mm:.1f} mm one way and {again_mm:.1f} mm "
                "another. Look at the slices."
            )
    return Aim(tip=tip, label=label, angles=angles, column_up=column_up, notes=notes)


def is_cortical(subject: Subject, point: Array, label: LayerLabel | None) -> bool:
    """An area counts even where the scan's voxels miss it."""
    if label and label[0] == AREAS:
        return True
    return AREAS in subject.files.layers and bool(labels_at(subject, AREAS, point[:, None])[0])


def _start(head: Head, targets: Targets, site: Site) -> tuple[Array, LayerLabel | None, list[str]]:
    """The target before any depth is applied, the label that is aimed at, and what to say of them."""
    label, notes = None, []
    if site.label is not None:
        named = look_up(head.subject.files.tables, site.label)
        if len(named.chief) > 1:
            choices = " or ".join(one.abbreviation for one in named.chief)
            raise InputError(f"{site.label} lies on both sides. Choose {choices}. {named.note}".strip())
        label = named.layer, named.chief[0]
        notes += [f"{named.note} The target is in {label[1].abbreviation}."] * bool(named.note and site.point is None)
    if site.point is not None:
        tip = head.to_frame(site.point)
        # A point on the pia may lie in a voxel that is outside the mask.
        if not (nearest(head.subject.files.brain, site.point) or head.pia.level(tip[:, None])[0] > 0.25):
            raise InputError("The target lies outside the brain. Give R, A and S in the scan, as Slicer shows them.")
        return tip, label, notes
    assert label
    if not (target := targets.of(*label)):
        raise InputError(f"{label[1].title} has no voxel in this scan. Choose another target.")
    return head.to_frame(target.point), label, [*notes, *filter(None, [target.note])]
