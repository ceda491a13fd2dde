"""`segment` and `demo`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..api.options import declared_options, default_atlas
from .console import Commands, add_command, add_output, given, progress_bar, say, tell_verdict

if TYPE_CHECKING:
    from ..api.result import Result

DEMO_FOLDER = "impec-brainseg-demo"


def add_options(parser: argparse.ArgumentParser, fuses: bool = False) -> None:
    """The atlas, and a flag for each option."""
    parser.add_argument(
        "--atlas",
        action="append" if fuses else "store",
        default=None if fuses else default_atlas(),
        metavar="NAME|DIR",
        help=f"NAME@VERSION chooses a version; default: the newest {default_atlas()}"
        + ("; repeat to fuse" if fuses else ""),
    )
    for option in declared_options():
        if isinstance(option.default, bool):
            action, help = ("store_false", "do not ") if option.default else ("store_true", "")
            parser.add_argument(option.flag, dest=option.name, action=action, help=help + option.help)
        else:
            parser.add_argument(
                option.flag,
                default=option.default,
                type=type(option.default),
                help=option.help,
                choices=option.choices or None,
                metavar=option.metavar,
            )


def options_of(arguments: argparse.Namespace) -> dict[str, Any]:
    return {option.name: getattr(arguments, option.name) for option in declared_options()}


def add_commands(commands: Commands) -> None:
    demo = add_command(commands, "demo", _demo, "segment a real marmoset head, or a phantom if it cannot be had")
    demo.add_argument("-o", "--output", metavar="DIR", default=DEMO_FOLDER, help="default: %(default)s")
    demo.add_argument("--study", action="store_true", help="write the second tutorial's simulated stroke study instead")
    segment = add_command(commands, "segment", _segment, "label the brain in one scan")
    segment.add_argument(
        "scan", metavar="SCAN", help="NIfTI, NRRD, MetaImage, Analyze, DICOM, ParaVision, MGH, AFNI, MINC or PAR/REC"
    )
    segment.add_argument(
        "--landmarks", metavar="FILE", help=".mrk.json, .fcsv or a table; without, the brain is searched for"
    )
    segment.add_argument("--lesion", metavar="MASK", help="the lesion, in place of the search for one")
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


def _destination(arguments: argparse.Namespace) -> tuple[Path, str]:
    from ..api.segmenting import result_name

    name = result_name(arguments.scan, arguments.name)
    return Path(arguments.output or f"{name}_impec"), name


def run_file(arguments: argparse.Namespace) -> Path:
    """Where `segment` puts its run.json."""
    from ..api.result import saved_files

    return saved_files(*_destination(arguments))[0]


def _segment(arguments: argparse.Namespace) -> int:
    from ..api.segmenting import check_result_output, segment

    folder, name = _destination(arguments)
    check_result_output(folder, name, arguments.overwrite, arguments.atlas)
    keywords = given(arguments, "scan landmarks lesion mask pairs ct also bval bvec grad") | options_of(arguments)
    with progress_bar() as progress:
        result = segment(atlas=arguments.atlas or default_atlas(), name=name, progress=progress, **keywords)
    return _finish(result, folder, arguments.overwrite)


def _demo(arguments: argparse.Namespace) -> int:
    from ..api.samples import demo_scan, write_demo_study
    from ..api.segmenting import check_result_output, segment

    if arguments.study:
        with progress_bar() as progress:
            write_demo_study(Path(arguments.output), progress)
        say("Eight SIMULATED animals, all made from one head, are in:")
        print(Path(arguments.output).absolute())
        return 0
    check_result_output(Path(arguments.output), "demo", overwrite=True)
    with progress_bar() as progress:
        sample = demo_scan(progress, say)
        result = segment(sample.scan, sample.landmarks, sample.atlas, name=sample.name, progress=progress)
    return _finish(result, Path(arguments.output), overwrite=True)


def _finish(result: "Result", folder: Path, overwrite: bool) -> int:
    from ..api.result import saved_files

    result.save(folder, overwrite)
    codes = [tell_verdict(title, one) for title, one in (("Quality", result.quality), ("CT", result.ct_quality)) if one]
    say(f"Look at {saved_files(folder, result.name)[1]}. The result is in:")
    print(folder.absolute())
    return max(codes)
