"""`segment` and `demo`."""

import argparse
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..core.options import DEFAULT_ATLAS, Options, flag
from .console import FAILED_CHECK, Commands, add_command, add_output, progress_bar, say
from .ct import tell_ct

if TYPE_CHECKING:
    from ..api.result import Result

DEMO_FOLDER = "impec-brainseg-demo"


def add_options(parser: argparse.ArgumentParser, fuses: bool = False) -> None:
    """The atlas, and a flag for each field of Options."""
    parser.add_argument(
        "--atlas",
        action="append" if fuses else "store",
        default=None if fuses else DEFAULT_ATLAS,
        metavar="NAME|DIR",
        help=f"NAME@VERSION chooses a version; default: the newest {DEFAULT_ATLAS}"
        + ("; repeat to fuse" if fuses else ""),
    )
    for option in fields(Options):
        about = option.metadata
        if isinstance(option.default, bool):
            action, help = ("store_false", "do not ") if option.default else ("store_true", "")
            parser.add_argument(flag(option), dest=option.name, action=action, help=help + about["help"])
        else:
            shape = {key: about[key] for key in ("choices", "metavar") if key in about}
            parser.add_argument(
                flag(option), default=option.default, type=type(option.default), help=about["help"], **shape
            )


def options_of(arguments: argparse.Namespace) -> dict[str, Any]:
    return {option.name: getattr(arguments, option.name) for option in fields(Options)}


def add_commands(commands: Commands) -> None:
    demo = add_command(commands, "demo", _demo, "segment a real marmoset head, or a phantom if it cannot be had")
    demo.add_argument("-o", "--output", metavar="DIR", default=DEMO_FOLDER, help="default: %(default)s")
    segment = add_command(commands, "segment", _segment, "label the brain in one scan")
    segment.add_argument(
        "scan", metavar="SCAN", help="NIfTI, NRRD, MetaImage, Analyze, DICOM, ParaVision, MGH, AFNI, MINC or PAR/REC"
    )
    segment.add_argument(
        "--landmarks", metavar="FILE", help=".mrk.json, .fcsv or a table; without, the brain is searched for"
    )
    segment.add_argument("--lesion", metavar="MASK", help="voxels that count for nothing in the fit")
    segment.add_argument("--ct", metavar="FILE", help="a head CT to align, in any pose; it gives the skull")
    segment.add_argument("--mask", metavar="FILE", help="a corrected brain mask, which the result then has")
    segment.add_argument("--pairs", metavar="FILE", help="points named 1_from, 1_to...: where labels lie, and should")
    segment.add_argument("--bval", metavar="FILE", help="a diffusion series' b-values; default: the file beside it")
    segment.add_argument("--bvec", metavar="FILE", help="its directions, in FSL's convention")
    segment.add_argument("--grad", metavar="FILE", help="or MRtrix's table of x, y, z and b")
    segment.add_argument(
        "--prefix", "--name", dest="name", help="what the result's files begin with; default: the scan's name"
    )
    add_output(segment, "DIR", "default: <scan name>_impec in the current folder", required=False)
    segment.add_argument("--also", metavar="FILE", help="a second weighting of the same head, to register on both")
    add_options(segment, fuses=True)


def run_file(arguments: argparse.Namespace) -> Path:
    """Where `segment` puts its run.json."""
    from ..core.preparation.scans import scan_name
    from ..core.result.layout import RUN

    name = scan_name(arguments.scan, arguments.name)
    return Path(arguments.output or f"{name}_impec", f"{name}_{RUN}")


def _segment(arguments: argparse.Namespace) -> int:
    from ..api.segmenting import segment
    from ..core.preparation.scans import scan_name
    from ..core.result.folder import check_output

    folder = run_file(arguments).parent
    name = scan_name(arguments.scan, arguments.name)
    check_output(folder, name, arguments.overwrite)
    with progress_bar() as progress:
        given = {"lesion": arguments.lesion, "name": name, "progress": progress, **options_of(arguments)}
        given |= {"mask": arguments.mask, "pairs": arguments.pairs, "ct": arguments.ct, "also": arguments.also}
        given |= {"bval": arguments.bval, "bvec": arguments.bvec, "grad": arguments.grad}
        result = segment(arguments.scan, arguments.landmarks, arguments.atlas or DEFAULT_ATLAS, **given)
    return _finish(result, folder, arguments.overwrite)


def _demo(arguments: argparse.Namespace) -> int:
    from ..api.segmenting import segment
    from ..features.atlas_making.download import DownloadError
    from ..features.atlas_making.samples import real_sample, synthetic_sample
    from ..io.places import check_writable

    check_writable(Path(arguments.output))
    with progress_bar() as progress:
        try:
            sample = real_sample(DEFAULT_ATLAS, progress)
        except DownloadError as error:
            say(f"The real head and atlas cannot be had. {error}")
            say("The demo runs on a SYNTHETIC phantom instead: a generated head and atlas, with no real anatomy.")
            sample = synthetic_sample()
        result = segment(sample.scan, sample.landmarks, sample.atlas, name=sample.name, progress=progress)
    return _finish(result, Path(arguments.output), overwrite=True)


def _finish(result: "Result", folder: Path, overwrite: bool) -> int:
    from ..core.quality.verdict import FAIL
    from ..core.result.layout import REPORT

    result.save(folder, overwrite)
    for note in result.warnings:
        say(f"warning: {note}")
    say("\n  ".join([f"Quality: {result.quality.verdict}", *result.quality.reasons]))
    ct_code = tell_ct(result.ct_quality) if result.ct_quality else 0
    say(f"Look at {folder / f'{result.name}_{REPORT}'}. The result is in:")
    print(folder.absolute())
    return FAILED_CHECK if result.quality.verdict == FAIL else ct_code
