import json
import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile

import pytest

from support.places import REPOSITORY

# Stands in for Slicer's CMake package. Like the real macro, it stops at an unknown keyword or a missing file.
SLICER_CONFIG = """
set(Slicer_USE_FILE ${CMAKE_CURRENT_LIST_DIR}/empty.cmake)
set(Slicer_EXTENSION_GENERATE_CONFIG ${Slicer_USE_FILE})
set(Slicer_EXTENSION_CPACK ${Slicer_USE_FILE})
set(Slicer_INSTALL_QTSCRIPTEDMODULES_LIB_DIR modules)
set(BUILD_TESTING ON)
enable_testing()
macro(slicerMacroBuildScriptedModule)
  cmake_parse_arguments(MY "WITH_GENERIC_TESTS;WITH_SUBDIR;VERBOSE" "NAME" "SCRIPTS;RESOURCES" ${ARGN})
  if(MY_UNPARSED_ARGUMENTS)
    message(FATAL_ERROR "${MY_UNPARSED_ARGUMENTS}")
  endif()
  foreach(file ${MY_SCRIPTS} ${MY_RESOURCES})
    get_filename_component(folder ${file} DIRECTORY)
    install(FILES ${file} DESTINATION modules/${folder})
  endforeach()
endmacro()
macro(slicer_add_python_unittest keyword script)
  add_test(NAME py_${script} COMMAND Slicer)
endmacro()
"""


def files_in(folder):
    paths = (path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())
    return {path for path in paths if "__pycache__" not in path and ".egg-info" not in path}


def call(*command, **more):
    done = subprocess.run([str(part) for part in command], capture_output=True, text=True, **more)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_cmake_packages_every_file_of_the_module(tmp_path):
    if not shutil.which("cmake"):
        pytest.skip("cmake is not installed")
    (tmp_path / "SlicerConfig.cmake").write_text(SLICER_CONFIG)
    (tmp_path / "empty.cmake").touch()
    call("cmake", "-S", REPOSITORY, "-B", tmp_path / "build", f"-DSlicer_DIR={tmp_path}")
    call("cmake", "--install", tmp_path / "build", "--prefix", tmp_path / "package")
    assert files_in(tmp_path / "package/modules") == files_in(REPOSITORY / "ImpecBrainSeg") - {"CMakeLists.txt"} | {
        "Resources/ImpecBrainSegBatch.py"
    }
    assert "py_ImpecBrainSeg.py" in (tmp_path / "build/ImpecBrainSeg/CTestTestfile.cmake").read_text()
    assert [path.name for path in (REPOSITORY / "ImpecBrainSeg").glob("*.py")] == ["ImpecBrainSeg.py"]
    assert (
        json.loads((REPOSITORY / "Resources/ImpecBrainSeg.json").read_text())["scm_url"]
        .rpartition("/")[2]
        .startswith("Slicer")
    )


@pytest.mark.long
def test_a_wheel_built_from_a_git_url_runs_outside_the_checkout(tmp_path):
    clone = tmp_path / "clone"
    shutil.copytree(
        REPOSITORY / "ImpecBrainSeg",
        clone / "ImpecBrainSeg",
        ignore=shutil.ignore_patterns("__pycache__", "*.egg-info"),
    )
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(REPOSITORY / name, clone)
    for step in (
        ["init"],
        ["add", "."],
        ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "commit", "-m", "all"],
    ):
        call("git", *step, cwd=clone)
    call(
        sys.executable,
        "-m",
        "pip",
        "wheel",
        "--no-deps",
        "--no-build-isolation",
        "-w",
        tmp_path,
        f"git+{clone.as_uri()}",
    )
    (wheel,) = tmp_path.glob("*.whl")
    packaged = {
        name.removeprefix("impec_brainseg/") for name in zipfile.ZipFile(wheel).namelist() if "dist-info" not in name
    }
    assert packaged == files_in(REPOSITORY / "ImpecBrainSeg/impec_brainseg")
    call(sys.executable, "-m", "pip", "install", "--no-deps", "--target", tmp_path / "site", wheel)
    # Without site.py the checkout's own editable install is out of reach, and only the dependencies are borrowed.
    places = {
        "PYTHONPATH": f"{tmp_path / 'site'}{os.pathsep}{sysconfig.get_path('purelib')}",
        "IMPEC_BRAINSEG_HOME": tmp_path,
        "IMPEC_BRAINSEG_MIRROR": tmp_path,
    }
    printed = call(
        sys.executable, "-S", tmp_path / "site/bin/impec-brainseg", "demo", cwd=tmp_path, env=os.environ | places
    )
    assert printed.strip() == str(tmp_path / "impec-brainseg-demo")
