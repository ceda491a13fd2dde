"""The real figures of docs/histology.md: `python -m benchmarks.real_sections [ROW...]`."""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.running import measured, print_row
from impec_brainseg import InputError, load_atlas, sections
from support import nissl
from support.places import SHARED
from support.real_data import SOURCES

FAULTS_EVERY = 7


def cases(series, rng):
    """By name: the slides, and what differs in saving and fitting them."""
    return {
        "as it is": (series, {}),
        "another mouse's atlas": (series, {"atlas": "mouse5"}),
        "every third section": (series[2::3], {"spacing": 3 * nissl.SPACING_MM}),
        "the back third": (series[45:], {}),
        "every fifth turned by 90 or 180 degrees": (
            [nissl.turned(one, 90 * rng.integers(1, 4) * (n % 5 == 0)) for n, one in enumerate(series)],
            {},
        ),
        "all turned at random, padded in black": ([nissl.turned(one, rng.uniform(0, 360), 0) for one in series], {}),
        "every third in two pieces, 0.7 mm apart": (
            [nissl.split(one, 16) if n % 3 == 1 else one for n, one in enumerate(series)],
            {},
        ),
        "vignetting and a coverslip's edge": ([nissl.under_a_lens(one, rng) for one in series], {}),
        "JPEG of quality 70, with pixels half as fine": (
            [nissl.resized(one, 0.5) for one in series],
            {"pixel": 2 * nissl.PIXEL_MM, "save": lambda one, stem: one.image.save(f"{stem}.jpg", quality=70)},
        ),
        "as two fluorescent channels": (series, {"save": nissl.save_two_channels}),
        "shuffled": (nissl.shuffled(series, rng), {"points": None}),
        "a rat's atlas": (series, {"atlas": "rat", "points": None}),
        "a rat's atlas, with --pixel and --spacing made to fit": (
            series,
            {"atlas": "rat", "points": None, "pixel": 1.6 * nissl.PIXEL_MM, "spacing": 1.8 * nissl.SPACING_MM},
        ),
        "the marmoset's, likewise": (
            series,
            {"atlas": "marmoset", "points": None, "pixel": 2.3 * nissl.PIXEL_MM, "spacing": 2.3 * nissl.SPACING_MM},
        ),
    }


def fit(folder, atlases, series, save=None, atlas="mouse1", **changes):
    nissl.write_series(folder / "in", series, *[save] * bool(save))
    given = {"spacing": nissl.SPACING_MM, "pixel": nissl.PIXEL_MM, "points": folder / "in/points.csv"} | changes
    return sections(folder / "in", folder / "out", atlas=atlases[atlas], **given)


def poor(record):
    return {row["section"] for row in record["sections"] if row["state"] == "poor"}


def planted_faults(folder, atlases, series):
    """How many sections that are made wrong are named: turned by a false correction, or 1 or 2 mm out of order."""
    for kind, amount in (("turn", 90), ("turn", 180), ("places", 5), ("places", 10)):
        named = count = 0
        for first in (0, 3):
            (own := folder / f"{kind}{amount}-{first}").mkdir()
            at, changed = range(first, len(series), FAULTS_EVERY), list(series)
            numbers = {series[n].number for n in at}
            for n in at if kind == "places" else ():
                changed[n] = replace(
                    series[n], pixels=series[n + amount if n + amount < len(series) else n - amount].pixels
                )
            rows = [f"{number},{amount - 6}" for number in numbers if kind == "turn"]
            (own / "turns.csv").write_text("\n".join(["section,turn", *rows]))
            named += len(numbers & poor(fit(own, atlases, changed, points=None, corrections=own / "turns.csv")))
            count += len(numbers)
        print_row(f"{kind} {amount}", f"{named} of {count} named")


def speed(folder, atlas, series):
    large = nissl.write_series(folder / "large", (nissl.resized(one, 10) for one in series))
    for name, source, pixel in (
        ("as it is", nissl.FOLDER, nissl.PIXEL_MM),
        ("ten times as fine", large, nissl.PIXEL_MM / 10),
    ):
        flags = ("--atlas", atlas, "--spacing", nissl.SPACING_MM, "--pixel", pixel, "-o", folder / name)
        print_row(name, *measured("-m", "impec_brainseg", "sections", source, *flags))


def main(wanted):
    series = nissl.slides()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        files = {name: [SOURCES / f"{name}_{kind}.nii.gz" for kind in ("T2w", "dseg")] for name in ("mouse1", "mouse5")}
        files["rat"] = [SHARED / f"data/pet/rat_{kind}.nii" for kind in ("T2w", "labels")]
        atlases = {name: nissl.atlas_folder(folder, name, *own) for name, own in files.items()}
        atlases["marmoset"] = load_atlas()
        for number, (name, (slides, changes)) in enumerate(cases(series, np.random.default_rng(1)).items()):
            if wanted and str(number) not in wanted:
                continue
            (own := folder / str(number)).mkdir()
            try:
                record = fit(own, atlases, slides, **changes)
            except InputError as error:
                print_row(name, error)
                continue
            points, quality = record.get("points", []), record["quality"]
            wrong = nissl.wrong_points(points)
            print_row(
                name,
                quality["verdict"],
                quality["series_match"],
                sorted(poor(record)),
                f"{len(points) - len(wrong)} of {len(points)} points",
                [(row["section"], row["kind"], row["structures"]) for row in wrong][:8],
            )
        if not wanted or "faults" in wanted:
            planted_faults(folder, atlases, series)
        if not wanted or "speed" in wanted:
            speed(folder, atlases["mouse1"], series)


if __name__ == "__main__":
    main(sys.argv[1:])
