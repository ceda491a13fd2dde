"""Starts an installed Slicer: `python -m desktop.launch SLICER [SCRIPT [ARGUMENT...]]`.

Without a script it runs the whole check. The user's own settings and atlases are left alone.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from support.places import REPOSITORY, SHARED

MOST_SECONDS = 1800


def start(slicer, folder, *arguments, with_module=True):
    """Returns Slicer's exit code."""
    has_display = sys.platform != "linux" or os.environ.get("DISPLAY")
    command = [] if has_display else ["xvfb-run", "-a", "-s", "-screen 0 1920x1080x24"]
    command += [slicer, "--no-splash", "--disable-settings", "--ignore-slicerrc"]
    command += ["--additional-module-path", REPOSITORY / "ImpecBrainSeg"] if with_module else []
    environment = os.environ | {
        "IMPEC_BRAINSEG_HOME": str(folder / "home"),
        "IMPEC_DESKTOP_FOLDER": str(folder),
        "IMPEC_DESKTOP_DONE": str(folder / "done"),
    }
    mirror = SHARED / "data" / "sources"
    if mirror.is_dir():
        environment.setdefault("IMPEC_BRAINSEG_MIRROR", str(mirror.resolve()))
    return subprocess.run([*command, *arguments], env=environment, timeout=MOST_SECONDS, check=False).returncode


def play(slicer, folder, module, *arguments, with_module=True):
    """Call a module's `main` with a user. Slicer's exit code alone would not show that it ran to its end."""
    (script := folder / "start.py").write_text(
        f"import sys\nsys.path.append({str(REPOSITORY / 'Testing')!a})\nfrom desktop.user import run\n"
        f"run(lambda user: __import__('importlib').import_module({module!r}).main(user, *{arguments!a}))\n"
    )
    (folder / "done").unlink(missing_ok=True)
    code = start(slicer, folder, "--python-script", script, with_module=with_module)
    if code or not (folder / "done").exists():
        sys.exit(f"{module} failed with code {code}. Its files are in {folder}.")


def check(slicer, folder):
    play(slicer, folder, "desktop.tutorial")
    batch = ["--no-main-window", "--python-script", REPOSITORY / "Resources" / "ImpecBrainSegBatch.py"]
    runs = (
        (0, [folder / "animal.nii.gz", "-o", folder / "batch", "--scene", folder / "batch.mrb"]),
        (2, [folder / "absent.nii.gz", "-o", folder / "none"]),
    )
    for wanted, arguments in runs:
        if (code := start(slicer, folder, *batch, *arguments, with_module=False)) != wanted:
            sys.exit(f"Batch mode ended with {code}, not {wanted}. Its files are in {folder}.")
    print("ok   batch mode", flush=True)
    play(slicer, folder, "desktop.colleague", with_module=False)
    play(slicer, folder, "desktop.reopening")


if __name__ == "__main__":
    if not sys.argv[1:] or not shutil.which(sys.argv[1]):
        sys.exit("Give the path of Slicer's program, as in: make test-desktop SLICER=/opt/Slicer/Slicer")
    work = Path(tempfile.mkdtemp(prefix="impec-desktop-"))
    play(sys.argv[1], work, *sys.argv[2:]) if sys.argv[2:] else check(sys.argv[1], work)
    shutil.rmtree(work, ignore_errors=True)
