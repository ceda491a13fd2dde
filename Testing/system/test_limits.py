"""Writing where the system will not let us."""

import resource
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from impec_brainseg.api.messages import parse_progress_line
from impec_brainseg.core.result.files import ResultFiles
from impec_brainseg.core.result.folder import read_result, write_result
from impec_brainseg.errors import InputError
from impec_brainseg.io.images.output import ImageOutput
from impec_brainseg.numerics.grid import Grid, Volume


@pytest.mark.parametrize("command", ["segment", "cortex"])
def test_a_limit_on_file_size_gives_one_message(phantom_file, phantom_folder, tmp_path, command):
    arguments = {
        "segment": ["segment", phantom_file, "--atlas=phantom", "-o", tmp_path / "out"],
        "cortex": ["cortex", shutil.copytree(phantom_folder, tmp_path / "result")],
    }[command]
    limited = "import resource, sys; resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000)); "
    limited += "from impec_brainseg.cli import main; sys.exit(main())"
    done = subprocess.run([sys.executable, "-B", "-c", limited, *arguments], capture_output=True, text=True)
    said = [line for line in done.stderr.splitlines() if not parse_progress_line(line)]
    assert (done.returncode, len(said), "ulimit -f" in said[0]) == (2, 1, True), done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["result"]
    assert len(list((tmp_path / "result").iterdir())) == len(list(phantom_folder.iterdir()))


@pytest.mark.parametrize("ending", ["nrrd", "mha"])
def test_an_image_that_itk_cut_short_is_not_kept(tmp_path, ending):
    noise = Volume(np.random.default_rng(0).random((40, 40, 40), np.float32), Grid((40, 40, 40), np.eye(4)))
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    output = ImageOutput(tmp_path / f"map.{ending}", overwrite=False)
    resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, limits[1]))
    try:
        with pytest.raises(InputError, match="ulimit -f"):
            output.write(noise)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not list(tmp_path.iterdir())


def test_a_result_that_was_replaced_meanwhile_is_not_overwritten_by_an_addition(phantom_folder, tmp_path):
    first = read_result(phantom_folder)
    write_result(
        ResultFiles.of(first.name, first.files, replace(first.record, date="later")), tmp_path, overwrite=False
    )
    with pytest.raises(InputError, match="another run"):
        write_result(first, tmp_path, overwrite=True, grown_from=first)
