"""The pictures by which a result is reviewed. They lie beside the cohort's page, and follow each correction."""

import glob
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ...core.drawing import pictures
from ...core.drawing.pictures import AXIAL, CORONAL, SAGITTAL
from ...core.result.folder import read_result
from ...core.result.layout import RUN
from ...core.result.record import RunRecord
from ...core.result.subject import Subject
from ...core.result.views import outlines_of
from ...io.frames import flip_ras_lps
from ...io.staging import publish
from ...numerics.deferred import ndimage
from ...numerics.grid import Array, move
from ...numerics.sampling import nearest
from ..atlas_making.builtin import atlas_store
from .job import digest

FOLDER = "review"
OUTLINES, PLAIN, THUMBNAIL = KINDS = ("outlines", "scan", "thumbnail")
PIXELS = 440  # To the brain's length. The sheet then fills a screen of 1920 x 1080.
THUMBNAIL_HEIGHT = 170
_SHARES = {CORONAL: (0.2, 0.35, 0.5, 0.65, 0.8), AXIAL: (0.25, 0.4, 0.52, 0.65, 0.8), SAGITTAL: (0.72, 0.52, 0.28)}
_LESION_COLOR = (255, 40, 40)


def review_pictures(folder: Path, name: str, run_file: Path, run: RunRecord) -> dict[str, str]:
    """Their paths in the cohort, by kind. A label map that was saved over has another size, and so is noticed."""
    maps = (run_file.with_name(run_file.name.removesuffix(RUN) + one) for one in run.files if "_dseg." in one)
    sizes = [path.stat().st_size if path.is_file() else 0 for path in maps if "columns_dseg" not in path.name]
    stamp = digest([run.date, len(run.edits), sizes])[:8]
    paths = {kind: f"{FOLDER}/{name}_{stamp}_{kind}.jpg" for kind in KINDS}
    if not all((folder / path).is_file() for path in paths.values()):
        drawn = _drawn(Subject(read_result(run_file), atlas_store(), takes_atlas=False))
        stale = (folder / FOLDER).glob(f"{glob.escape(name)}_{'[0-9a-f]' * len(stamp)}_*.jpg")
        files = {Path(paths[kind]).name: pictures.encoded(image, "JPEG") for kind, image in drawn.items()}
        publish(folder / FOLDER, files, [path.name for path in stale].copy)
    return paths


def _drawn(subject: Subject) -> dict[str, Image.Image]:
    """Planes follow the affine alone, so that the scan is shown unwarped. One in each row goes through any lesion."""
    files, brain = subject.files, subject.atlas_mask.grid
    layer, to_scan, lesion = outlines_of(files), files.mapping.atlas_to_scan, files.lesion
    white = pictures.white_level(files.corrected, files.brain.filled_points(every=17))
    foci = files.record.quality.measures.get("lesion_foci")
    centre = move(np.linalg.inv(to_scan), flip_ras_lps(np.array(foci[0]["centre_ras"]))) if foci else None

    def both(plane: pictures.Plane) -> list[Image.Image]:
        points = move(to_scan, plane.points)
        plain = pictures.gray(files.corrected, points, white)
        lined: Array = pictures.outlined(plain, nearest(layer.labels, points), pictures.palette(layer.table))
        if lesion:
            inside = nearest(lesion, points) > 0
            lined[ndimage.binary_dilation(inside, iterations=2) & ~inside] = _LESION_COLOR
        images = [pictures.lettered(one, plane.letters) for one in (lined, plain)]
        for image in images if not np.ptp(plane.points[0]) else ():
            side = "left" if plane.points[0, 0, 0] > subject.midline_mm else "right"
            ImageDraw.Draw(image).text((image.width / 2, 2), side, pictures.INK, ImageFont.load_default(14), "ma")
        return images

    rows, middles = [], []
    for normal, usual in _SHARES.items():
        shares, middle = np.array(usual), len(usual) // 2
        if centre is not None:
            share = 0.5 + (centre - brain.centre)[normal] / np.ptp(brain.corners()[normal])
            shares[middle := int(np.abs(shares - share).argmin())] = share
        slices = list(map(both, pictures.planes_across(brain, normal, shares.tolist(), PIXELS)))
        rows.append([pictures.strip(own) for own in zip(*slices, strict=True)])
        middles.append(slices[middle][0])
    outlines, plain = (pictures.stacked(own) for own in zip(*rows, strict=True))
    small = pictures.strip(middles)
    small.thumbnail((small.width, THUMBNAIL_HEIGHT), Image.Resampling.LANCZOS)
    return {OUTLINES: outlines, PLAIN: plain, THUMBNAIL: small}
