"""A whole plan: one path with any array and chamber about it, or several paths."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from .arrays import shank_clearances, shank_warnings, shanks
from .chamber import Chamber, chamber_about
from .head import TOUCHING_MM, Head, Needles, figure
from .injection import injected, share_in, sphere_radius_mm
from .plans import Planner, Trajectory, keeps_margin
from .request import ArrayShape, PlanConstraints, Site
from .tracks import LayerLabel, Row, finest_labels


@dataclass(frozen=True, eq=False, kw_only=True)
class Layout:
    """`needles` and `sites` are the array's shanks, or else the paths. Paths have names only if they came as a list."""

    paths: Sequence[Trajectory]
    shape: ArrayShape | None = None
    chamber: Chamber | None = None
    needles: Needles
    sites: list[Row]
    warnings: list[str]
    is_clear: bool

    @property
    def is_list(self) -> bool:
        return bool(self.paths[0].name)


def about_path(
    planner: Planner, site: Site, constraints: PlanConstraints, shape: ArrayShape | None, chamber_mm: float | None
) -> Layout:
    head, path = planner.head, planner.plan(site, constraints)
    needles, sites, notes, is_clear = path.needle, _path_rows(head, [path], path.needle), [], path.is_clear
    if shape:
        needles = shanks(head, path, shape)
        clearances = shank_clearances(planner, needles, constraints)
        sites = list(_shank_rows(planner, path, shape, needles, np.min(list(clearances.values()), axis=0).tolist()))
        notes += shank_warnings(head, needles, clearances, constraints)
        is_clear = all(keeps_margin(clearances[one.name].min(), constraints) for one in planner.hazards(constraints)[0])
    chamber = None if chamber_mm is None else chamber_about(planner, path, chamber_mm, constraints)
    if chamber:
        notes += chamber.warnings
        if shape and (span_mm := shape.pitch_mm * np.hypot(shape.rows - 1, shape.columns - 1)) > chamber.diameter_mm:
            notes.append(f"The array measures {span_mm:.1f} mm from corner to corner, and does not fit the chamber.")
    warnings = list(dict.fromkeys([*path.warnings, *notes, *planner.general_warnings]))
    return Layout(
        paths=[path], shape=shape, chamber=chamber, needles=needles, sites=sites, warnings=warnings, is_clear=is_clear
    )


def of_sites(planner: Planner, sites: Sequence[Site], constraints: PlanConstraints) -> Layout:
    planner.hazards(constraints)  # A fault of these is no site's.
    paths = []
    for site in sites:
        try:
            paths.append(planner.plan(site, constraints))
        except InputError as error:
            raise InputError(f"Site {site.name}: {error}") from error
    each = [path.needle for path in paths]
    needles = Needles(
        *(np.hstack([getattr(one, name) for one in each]) for name in ("tips", "ups", "pia_mm", "skull_mm"))
    )
    notes = [f"Site {path.name}: {note}" for path in paths for note in path.warnings]
    return Layout(
        paths=paths,
        needles=needles,
        sites=_path_rows(planner.head, paths, needles),
        warnings=list(dict.fromkeys([*notes, *_overlaps(paths), *planner.general_warnings])),
        is_clear=all(path.is_clear for path in paths),
    )


def _overlaps(paths: Sequence[Trajectory]) -> Iterator[str]:
    for first, second in itertools.combinations(paths, 2):
        apart_mm = float(np.linalg.norm(first.needle.tips - second.needle.tips))
        if apart_mm < 0.01:
            yield f"Sites {first.name} and {second.name} have the same target."
        elif apart_mm < sum(sphere_radius_mm(one.figures["injection_ul"] or 0) for one in (first, second)):
            yield f"The injections at {first.name} and {second.name} overlap: they are {apart_mm:.2f} mm apart."


def _abbreviation(found: LayerLabel | None) -> str | None:
    return found[1].abbreviation if found else None


def _readings(head: Head, needles: Needles, aims: Sequence[LayerLabel | None], angles: Sequence[Row]) -> Iterator[Row]:
    entered, at_pia, at_skull = (
        finest_labels(head.subject, head.entered_points(needles)),
        needles.at_pia,
        needles.at_skull,
    )
    for number, tip in enumerate(needles.tips.T):
        yield {
            "side": head.side_of(tip),
            "area": _abbreviation(aims[number]),
            "entry_area": None if np.isnan(needles.pia_mm[number]) else _abbreviation(entered[number]),
            **{name: angles[number][name] for name in ("ap_degrees", "ml_degrees")},
            **head.place_figures("pia", at_pia[:, number], in_scan=False),
            "depth_from_pia_mm": figure(needles.pia_mm[number]),
            **head.place_figures("target", tip),
            **head.place_figures("skull", at_skull[:, number], in_scan=False),
            "depth_from_skull_mm": figure(needles.skull_mm[number]),
            "skull_source": None if np.isnan(needles.skull_mm[number]) else head.skull.source,
        }


_OF_PATH = ("cortical_depth_mm", "cortical_thickness_mm", "injection_ul", "injection_share_in_target")


def _path_rows(head: Head, paths: Sequence[Trajectory], needles: Needles) -> list[Row]:
    readings = _readings(head, needles, [path.aim for path in paths], [path.figures for path in paths])
    return [
        {"site": path.name or "1", "row": None, "column": None}
        | own
        | {name: path.figures[name] for name in _OF_PATH}
        | {"clearance_mm": min(path.figures["clearance_mm"].values())}
        for path, own in zip(paths, readings, strict=True)
    ]


def _shank_rows(
    planner: Planner, path: Trajectory, shape: ArrayShape, needles: Needles, clearances_mm: Sequence[float]
) -> Iterator[Row]:
    head, volume_ul = planner.head, path.figures["injection_ul"]
    found = finest_labels(planner.subject, head.labelled_points(needles))
    aims = [one if depth_mm > -TOUCHING_MM else None for one, depth_mm in zip(found, needles.pia_mm, strict=True)]
    columns, tips = head.cortex.columns(needles.tips), head.to_scan(needles.tips)
    for number, own in enumerate(_readings(head, needles, aims, [path.figures] * len(aims))):
        share = share_in(injected(planner.subject, tips[:, number], volume_ul), path.aim) if volume_ul else None
        more = (figure(columns.depths_mm[number]), figure(columns.thickness_mm[number]), volume_ul, share)
        place = {"site": str(number + 1), "row": number // shape.columns + 1, "column": number % shape.columns + 1}
        yield place | own | dict(zip(_OF_PATH, more, strict=True)) | {"clearance_mm": figure(clearances_mm[number])}
