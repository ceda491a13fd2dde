"""`sections`."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..core.atlas.model import AREAS
from ..core.atlas.store import AtlasSource
from ..core.quality.verdict import FAIL
from ..core.result.folder import read_result
from ..core.result.subject import Subject
from ..errors import InputError
from ..features.atlas_making.builtin import atlas_store
from ..features.histology.channels import channel_number, choose_channel
from ..features.histology.corrections import Correction, corrected_numbering, correction_rows, read_corrections
from ..features.histology.guide import Guide, atlas_guide, scan_guide
from ..features.histology.marks import place_marks, read_marks
from ..features.histology.output import FORMAT, REPORT, check_output, summary, unused_corrections, write_folder
from ..features.histology.photographs import Photograph, read_photograph, reduction_to
from ..features.histology.reconstruction import reconstruct
from ..features.histology.series import FEWEST_SECTIONS, Slot, list_photographs, slots_of
from ..features.histology.tissue import FEWEST_PIXELS
from ..features.histology.verdict import cutting, judge, section_rows
from ..numerics.threads import use_threads
from ..progress import Advance, Progress, Stages, silent
from ..version import __version__
from .atlases import load_atlas
from .base import Place
from .rows import Rows

READING, FITTING, WRITING = "Reading the sections", "Fitting the sections", "Writing"
PIXELS_ACROSS = 250  # Of the brain's size: photographs are reduced to about 0.08 mm in a marmoset.
_SIDES = {None: "", "left": "L", "right": "R"}


def sections(
    folder: Place,
    output: Place,
    *,
    spacing: float,
    pixel: float,
    result: Place | None = None,
    atlas: AtlasSource | None = None,
    hemisphere: str | None = None,
    mirrored: bool = False,
    points: Place | None = None,
    layer: str | None = None,
    channel: int | str | None = None,
    corrections: Place | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Rebuild a volume from photographs of coronal sections, and write the folder `output`, whole or not at all.

    Returns what sections.json holds, with the rows of its tables as "sections" and, given points, "points" and
    "counts". Read its "quality".

    Args:
        folder: Numbered PNG, JPEG or TIFF files, with a section in each.
        output: The folder for the outlines, the stacked volume, the tables and the report.
        spacing: Millimetres from one photographed section to the next.
        pixel: A pixel's width on the slide, in millimetres.
        result: The animal's own MRI result, to guide the fit in the atlas's place.
        atlas: By default the marmoset, or the result's.
        hemisphere: "left" or "right", if the sections hold only that one.
        mirrored: With the top up, the animal's left is on the picture's right.
        points: A table of marked points: section, x and y in pixels, and maybe kind.
        layer: The one to outline. By default the areas.
        channel: The one that shows the anatomy: a number from 1, "red", "green" or "blue". By default it is found.
        corrections: A table with file or section, and any of turn, flipped and leave_out. With both file and section
            it gives the order.
        overwrite: Replace an earlier output.
        progress: Called with a stage and the fraction done. It cancels by raising.
    """
    _check_request(spacing, pixel, hemisphere, mirrored)
    wanted_channel = None if channel is None else channel_number(channel)
    paths, table = list_photographs(Path(folder)), Path(corrections) if corrections else None
    given = read_corrections(table, paths) if table else {}
    numbering = corrected_numbering(paths, given)
    slots, left_out = slots_of(numbering), {path for path, one in given.items() if one.leave_out}
    check_output(Path(output), overwrite, [slot.path for slot in slots if slot.path])
    stage = Stages({READING: 2, FITTING: 6, WRITING: 2}, progress or silent)
    with use_threads(None):
        with stage(READING) as advance:
            guide, record = _guide(result, atlas, _SIDES[hemisphere])
            layer = layer or (AREAS if AREAS in guide.layers else next(iter(guide.layers)))
            if layer not in guide.layers:
                raise InputError(f"The atlas has no layer {layer!r}. Choose one of {', '.join(guide.layers)}.")
            if not 0.05 < (length_mm := spacing * len(slots)) / guide.size_mm < 4:
                raise InputError(
                    f"The series would be {length_mm:.3g} mm long. Give --spacing as the millimetres from one "
                    "photographed section to the next."
                )
            kept = {slot: slot.path for slot in slots if slot.path and slot.path not in left_out}
            photographs, channel_name = _photographs(kept, pixel, wanted_channel, guide.size_mm, advance)
            gone = [slot for slot in slots if slot.path in left_out]
            marks, dropped = read_marks(Path(points), photographs, gone) if points else ([], "")
        with stage(FITTING) as advance:
            mirror = None if hemisphere else bool(mirrored)
            own = [given.get(one.path, Correction()) for one in photographs.values()]
            found = reconstruct(guide, photographs, own, spacing, mirror, advance)
        with stage(WRITING) as advance:
            rows, cut = section_rows(found, slots, left_out), cutting(found, spacing)
            warnings = [numbering.doubt, dropped, unused_corrections(Path(output), table, paths)]
            tables = {"sections": rows}
            if marks:
                tables["points"], tables["counts"] = place_marks(found, marks, rows)
            record |= {
                "folder": str(Path(folder).absolute()),
                "spacing_mm": float(spacing),
                "pixel_mm": float(pixel),
                "hemisphere": hemisphere,
                "mirrored": bool(mirrored),
                "layer": layer,
                "channel": channel_name or None,
                "corrections": table and str(table.absolute()),
                "order": {"source": numbering.source, "step": numbering.step},
                "cut": cut,
                "quality": judge(found, rows, cut, not hemisphere, warnings),
            }
            record["summary"] = summary(record, rows)
            template = correction_rows(paths, numbering, given)
            write_folder(found, record, tables, template, Path(output), overwrite, advance)
    return record | {name: Rows(table) for name, table in tables.items()}


def sections_report(output: Place) -> Path:
    return Path(output, REPORT)


def _check_request(spacing: float, pixel: float, hemisphere: str | None, mirrored: bool) -> None:
    for flag, value in (("--spacing", spacing), ("--pixel", pixel)):
        if not 0 < value < math.inf:
            raise InputError(f"{flag} is {value}. Give a positive number of millimetres.")
    if hemisphere not in _SIDES:
        raise InputError(f"The hemisphere is {hemisphere!r}. Give left or right.")
    if hemisphere and mirrored:
        raise InputError("A hemisphere's shape shows which way up it lies. Leave out --mirrored.")


def _guide(result: Place | None, source: AtlasSource | None, side: str) -> tuple[Guide, dict]:
    """The guide, and the start of the record."""
    record = {"format": FORMAT, "version": __version__}
    if result is None:
        atlas = load_atlas(source) if source else load_atlas()
        return atlas_guide(atlas, side), record | {"atlas": atlas.title, "credits": list(atlas.credits), "result": None}
    subject = Subject(read_result(Path(result)), atlas_store(), source)
    if subject.files.record.quality.verdict == FAIL:
        raise InputError(f"{result} failed its quality check, so it cannot guide. Mend it, or leave out --result.")
    facts = subject.files.record.atlas
    names = {"atlas": facts.title, "credits": list(facts.credits), "result": str(Path(result).absolute())}
    return scan_guide(subject, side), record | names


def _photographs(
    paths: Mapping[Slot, Path], pixel_mm: float, wanted_channel: int | None, size_mm: float, advance: Advance
) -> tuple[dict[Slot, Photograph], str]:
    """Those that show tissue, and the channel's name."""
    if pixel_mm > size_mm / 40:
        raise InputError(f"Pixels of {pixel_mm:g} mm are too coarse. Give --pixel in millimetres, not micrometres.")
    if pixel_mm < 1e-6:
        raise InputError(f"Pixels of {pixel_mm:g} mm are finer than any microscope's. Give --pixel in millimetres.")
    found, reduction = {}, reduction_to(size_mm / PIXELS_ACROSS, pixel_mm)
    channel = choose_channel(list(paths.values()), reduction, wanted_channel)
    for done, (slot, path) in enumerate(paths.items()):
        advance(done / len(paths))
        photograph = read_photograph(path, pixel_mm, reduction, channel)
        if photograph.outline.sum() >= FEWEST_PIXELS:
            found[slot] = photograph
    if len(found) < FEWEST_SECTIONS:
        where = f" in channel {channel.name}. Try another --channel" if channel.name else ""
        raise InputError(f"Only {len(found)} photographs show tissue{where}. Each needs clear glass round its section.")
    return found, channel.name
