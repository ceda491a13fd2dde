"""No number that can be typed gives a traceback or a numerical warning, and no absurd one gives an answer."""

import argparse
import io
import re
import shutil
import warnings
from contextlib import redirect_stderr, redirect_stdout

import numpy as np
import pytest
from PIL import Image

from impec_brainseg.cli import build_parser, main
from impec_brainseg.core.result.folder import read_result
from support.cohorts import altered
from support.connections import as_ras, points_in, write_tck
from support.phantoms import EARS_AND_ORBITS

# X stands for the number.
USES = {
    "where --point": "where RESULT --point X 0 0",
    "stats --fwhm": "stats RESULT SCAN --layer tissues --fwhm X",
    "probability --threshold": "probability RESULT --label V1_L --threshold X -o OUT.nii",
    "warp --voxel-size": "warp RESULT SCAN --to atlas --voxel-size X -o OUT.nii",
    "figure --range": "figure RESULT --view axial --column volume_mm3 --range 0 X -o OUT.png",
    "figure --threshold": "figure RESULT --view axial --overlay SCAN --threshold X -o OUT.png",
    "figure --alpha": "figure RESULT --view axial --column volume_mm3 --p-values lesion_mm3 --alpha X -o OUT.png",
    "figure --slices": "figure RESULT --view coronal --slices X -o OUT.png",
    "group --smooth": "group DESIGN --measure thickness --smooth X -o OUT",
    "connectome --radius": "connectome RESULT TRACTS --radius X",
    "parcellate --radius": "parcellate RESULT --label V1_L --tracts TRACTS --radius X -o OUT",
    "frame --click-error": "frame RESULT POINTS --click-error X",
    "plan --point": "plan RESULT --point X 0 0",
    "plan --angles": "plan RESULT --label V1_L --angles 0 X",
    "plan --margin": "plan RESULT --label V1_L --margin X",
    "plan --max-angle": "plan RESULT --label V1_L --max-angle X",
    "plan --injection": "plan RESULT --label V1_L --injection X",
    "plan --depth": "plan RESULT --label V1_L --depth X",
    "plan --depth-percent": "plan RESULT --label V1_L --depth-percent X",
    "plan --pitch": "plan RESULT --label V1_L --grid 2x2 --pitch X",
    "plan --turn": "plan RESULT --label V1_L --grid 2x2 --pitch 1 --turn X",
    "plan --chamber": "plan RESULT --label V1_L --chamber X",
    "track --from": "track RESULT --from X 0 0 --to -3 0 1",
    "track --to": "track RESULT --from -3 0 1 --to 0 0 X",
    "track --pitch": "track RESULT --from -3 0 6 --to -3 0 1 --contacts 2 --pitch X",
    "sections --spacing": "sections SECTIONS --atlas phantom --pixel 0.2 --spacing X -o OUT",
    "sections --pixel": "sections SECTIONS --atlas phantom --spacing 1 --pixel X -o OUT",
    "segment --voxel-size": "segment SCAN --atlas phantom --voxel-size X -o OUT",
    "a marker's reading": "frame RESULT MARKERS",
    "a point in a file": "warp RESULT MARKERS --to atlas -o OUT.tsv",
}


def test_every_flag_that_takes_a_number_is_tried():
    (commands,) = (one for one in build_parser()._actions if isinstance(one, argparse._SubParsersAction))
    flags = ((name, one) for name, parser in commands.choices.items() for one in parser._actions)
    assert {f"{name} {one.option_strings[0]}" for name, one in flags if one.type is float} <= set(USES)


@pytest.fixture(scope="module")
def places(phantom_folder, phantom_file, tmp_path_factory):
    folder = tmp_path_factory.mktemp("extreme")
    ends = points_in(read_result(phantom_folder).brain, 20, np.random.default_rng(0))
    (folder / "points.csv").write_text("\n".join(f"{name},{r},{a},{s}" for name, (r, a, s) in EARS_AND_ORBITS.items()))
    (folder / "sections").mkdir()
    for number in range(8):
        Image.fromarray(np.pad(np.full((60, 80), 90, np.uint8), 20, constant_values=250)).save(
            folder / f"sections/{number}.png"
        )
    for number in range(3):
        altered(read_result(phantom_folder), folder / str(number), number)
    (folder / "design.csv").write_text("result,dose\n0,1\n1,2\n2,4\n")
    return {
        "DESIGN": folder / "design.csv",
        "RESULT": shutil.copytree(phantom_folder, folder / "result"),
        "SCAN": phantom_file,
        "TRACTS": write_tck(folder / "a.tck", as_ras(ends, ends[:, ::-1])),
        "POINTS": folder / "points.csv",
        "SECTIONS": folder / "sections",
    }


@pytest.mark.parametrize("number", ["1e300", "1e30", "inf", "nan", "1e-300", "-1"])
@pytest.mark.parametrize("use", USES)
def test_an_absurd_number_gets_one_message(places, tmp_path, use, number):
    rows = [f"{name},{r},{a},{s},{r},{a},{s}" for name, (r, a, s) in EARS_AND_ORBITS.items()]
    last = f"x,0,0,9,{number},0,0" if "reading" in use else f"x,{number},0,9,0,0,9"
    (tmp_path / "markers.csv").write_text("\n".join(["name,R,A,S,ml,ap,dv", *rows, last]))
    words = places | {"X": number, "MARKERS": tmp_path / "markers.csv", "OUT": tmp_path / "out"}
    arguments = [re.sub("^[A-Z]+", lambda word: str(words.get(word[0], word[0])), one) for one in USES[use].split()]
    with warnings.catch_warnings(), redirect_stdout(io.StringIO()), redirect_stderr(said := io.StringIO()):
        warnings.simplefilter("error", RuntimeWarning)
        code = main(arguments)
    may_be_meant = abs(float(number)) <= 1 or use == "figure --range"
    assert code in ((0, 2) if may_be_meant else (2,)), said.getvalue()
