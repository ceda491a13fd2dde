"""On Windows, ITK cannot open a path with a letter outside ASCII. Here all that it is given is watched."""

import os
import tempfile
from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk

from impec_brainseg import InputError
from impec_brainseg.api.workfiles import temporary_file
from impec_brainseg.io import ascii_paths
from impec_brainseg.io.images.opening import open_image
from impec_brainseg.io.images.output import ImageOutput
from impec_brainseg.io.transforms import composite
from impec_brainseg.numerics.grid import Volume
from impec_brainseg.numerics.mapping import SpatialMapping
from support.scanners import shows_subject, subject_on, write_slices

WATCHED = [(sitk, name) for name in ("ReadImage", "WriteImage", "ReadTransform", "WriteTransform")]
WATCHED += [(sitk.ImageFileReader, "SetFileName"), (sitk.ImageSeriesReader, "SetFileNames")]
WATCHED += [(sitk.ImageSeriesReader, name) for name in ("GetGDCMSeriesIDs", "GetGDCMSeriesFileNames")]


@pytest.fixture
def home(tmp_path, monkeypatch):
    """A user's folder, which is also the current one and holds the temporary one."""
    (folder := tmp_path / "Jürgen 猿" / "Temp").mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.chdir(folder.parent)
    return folder.parent


@pytest.fixture
def watch(monkeypatch):
    """Starts to refuse such paths, and headers that name them. It gives the list of the paths that passed."""
    paths = []

    def watched(function):
        def call(*arguments, **keywords):
            for one in (one for one in arguments if isinstance(one, str | os.PathLike)):
                paths.append(os.path.abspath(one))
                assert paths[-1].isascii()
                if os.path.isfile(one) and (lines := Path(one).read_bytes().split(b"\0")[0])[:4] in (b"NRRD", b"Obje"):
                    assert lines.partition(b"\n\n")[0].partition(b"LOCAL")[0].isascii()
            return function(*arguments, **keywords)

        return call

    def start():
        for owner, name in WATCHED:
            monkeypatch.setattr(owner, name, watched(getattr(owner, name)))
        return paths

    return start


@pytest.mark.parametrize("name", ["a.nrrd", "ä.nhdr", "a.mha", "ä.mhd", "dicom"])
@pytest.mark.parametrize("is_relative", [False, True])
def test_images_are_read(home, watch, name, is_relative):
    if name == "dicom":
        write_slices(home / name, subject_on())
    else:
        sitk.WriteImage(subject_on().image(), home / name, useCompression=is_relative)
    paths = watch()
    assert shows_subject(open_image(name if is_relative else home / name))
    assert paths
    assert not any(map(os.path.exists, paths))


@pytest.mark.parametrize("extension", ["nhdr", "mhd"])
@pytest.mark.parametrize("files", ["LIST\n" + "\n".join(f"ä{k:02}.raw" for k in range(5)), "ä%02d.raw 0 4 1"])
def test_a_plain_header_may_name_files_of_slices_that_are_not(tmp_path, watch, extension, files):
    volume, path = subject_on(), tmp_path / f"a.{extension}"
    sitk.WriteImage(volume.image(), path)
    path.write_text(path.read_text().replace("a.raw", files), "utf-8")
    for k, pixels in enumerate(volume.array):
        (tmp_path / f"ä{k:02}.raw").write_bytes(pixels.tobytes())
    watch()
    assert shows_subject(open_image(path))
    (tmp_path / "ä03.raw").unlink()
    with pytest.raises(InputError, match="ä03"):
        open_image(path)


@pytest.mark.parametrize("name", ["ä.nrrd", "ä.mha"])
def test_images_are_written(home, watch, name):
    paths = watch()
    ImageOutput(home / name, overwrite=False).write(subject_on())
    assert paths
    assert shows_subject(open_image(home / name))


def test_transforms_that_itk_rewrote_are_read(home, watch):
    grid = subject_on().grid
    field = Volume(np.full((3, *grid.shape), 0.25, np.float32), grid)
    mapping, files = SpatialMapping(np.diag([2.0, 2, 2, 1]), field, field), []
    for encode in (composite.atlas_images_to_scan, composite.scan_images_to_atlas):
        (home / "a.h5").write_bytes(encode(mapping))
        sitk.WriteTransform(sitk.ReadTransform(str(home / "a.h5")), str(home / "a.h5"))
        files.append((home / "a.h5").read_bytes())
    paths = watch()
    assert np.allclose(composite.decode_mapping(*files).forward.array, 0.25)
    assert len(paths) == 2


def test_a_front_end_gets_a_plain_folder_too_or_a_remedy(home, monkeypatch):
    with temporary_file("a.h5") as path:
        assert str(path).isascii()
    monkeypatch.setattr(ascii_paths, "_other_places", lambda _: [home])
    with pytest.raises(InputError, match="TMPDIR"), temporary_file("a.h5"):
        pass
