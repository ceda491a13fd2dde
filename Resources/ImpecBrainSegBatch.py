"""ImpecBrainSeg in Slicer's batch mode. It takes the arguments of `impec-brainseg segment`, and --scene:

    Slicer --no-splash --no-main-window --python-script ImpecBrainSegBatch.py SCAN [--scene FILE.mrb] ...

Begin with any other command's name, such as `cohort`, to run that. Slicer ends with the command line's exit code.
"""

import argparse
import importlib.util
import os
import sys
import traceback
from pathlib import Path


def _save_scene(folder: Path, path: Path) -> None:
    import slicer

    from impec_brainseg import InputError
    from impec_brainseg.api.workfiles import written_whole
    from ImpecBrainSegLib.scene.filling import open_result
    from ImpecBrainSegLib.scene.framing import show_without_window

    show_without_window(open_result(slicer.mrmlScene, folder))
    with written_whole(path) as unfinished:
        if not slicer.mrmlScene.WriteToMRB(str(unfinished)):
            raise InputError(f"{path} could not be saved. Free some space, or choose another place.")


def _with_swallowed_name(argv: list[str], started_with: Path = Path("/proc/self/cmdline")) -> list[str]:
    """On X11, Qt takes `--name X` for the window's name before any script sees it."""
    whole = os.fsdecode(started_with.read_bytes()).split("\0") if started_with.exists() else []
    after_script = whole[whole.index("--python-script") + 2 :] if "--python-script" in whole else []
    if "--name" in after_script[:-1] and "--name" not in argv:
        return [*argv, f"--name={after_script[after_script.index('--name') + 1]}"]
    return argv


def main(argv: list[str]) -> int:
    if not importlib.util.find_spec("ImpecBrainSegLib"):
        sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "ImpecBrainSeg"))
    from impec_brainseg import InputError
    from impec_brainseg.api.workfiles import check_free
    from impec_brainseg.cli import build_parser, command_names, exit_code
    from impec_brainseg.cli.segmenting import run_file

    own = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    own.add_argument("--scene", type=Path)
    extra, rest = own.parse_known_args(argv)
    rest = rest if rest and rest[0] in command_names() else ["segment", *rest]
    arguments = build_parser().parse_args(rest)

    def command() -> int:
        if extra.scene:
            if rest[0] != "segment" or extra.scene.suffix != ".mrb":
                raise InputError("--scene goes with one scan, and its name must end in .mrb.")
            check_free(extra.scene, arguments.overwrite)
        code: int = arguments.run(arguments) or 0
        if extra.scene:
            _save_scene(run_file(arguments), extra.scene)
        return code

    return exit_code(command)


if __name__ == "__main__":
    try:
        sys.exit(main(_with_swallowed_name(sys.argv[1:])))
    except Exception:  # Slicer would print it, and then wait for ever.
        traceback.print_exc()
        sys.exit(1)
