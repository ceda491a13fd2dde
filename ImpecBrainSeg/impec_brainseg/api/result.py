"""A result, fresh or reopened. Its methods are in the files of their features."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from ..core.atlas.model import TISSUES
from ..core.atlas.store import AtlasSource
from ..core.result.files import ResultFiles
from ..core.result.folder import read_result, result_folder, write_result
from ..core.result.layout import ATLAS_TO_SCAN, REPORT, RUN, longest_suffix
from ..core.result.subject import Subject
from ..features.atlas_making.builtin import atlas_store
from ..features.parts import inheriting
from ..io.names import alphanumeric
from ..io.places import check_writable
from ..labels import Label
from ..numerics.grid import Volume
from .alignment import ImageAlignment
from .base import Place
from .connectivity import Connections
from .cortex import CortexMeasures
from .ct import CtAlignment
from .diffusion import DiffusionTable
from .editing import Editing
from .figures import Figures
from .images import Images
from .lesions import Lesions
from .messages import announce, listening
from .queries import Queries
from .surgery import Surgery
from .warping import Warping


class Result(
    Queries,
    ImageAlignment,
    Images,
    Warping,
    Lesions,
    CortexMeasures,
    DiffusionTable,
    Connections,
    Surgery,
    CtAlignment,
    Editing,
    Figures,
):
    """Made by `segment` and `load_result`. Images lie on the scan's grid, points are RAS, and rows are dicts."""


def load_result(path: Place, atlas: AtlasSource | None = None) -> Result:
    """Open a saved result.

    Args:
        path: Its folder, or its run.json.
        atlas: The atlas that it was made with, if that has moved.
    """
    return Result(Subject(read_result(Path(path)), atlas_store(), atlas))


def folder_of(path: Place) -> Path:
    """Of a result that is given by its folder or by its run.json."""
    return result_folder(Path(path))


def saved_files(folder: Place, name: str) -> tuple[Path, Path]:
    """Where `Result.save` puts the run.json and the report of a result with this name."""
    return Path(folder, f"{name}_{RUN}"), Path(folder, f"{name}_{REPORT}")


@contextmanager
def changed_in_place(path: Place, atlas: AtlasSource | None = None) -> Iterator[Result]:
    """A saved result. If the block changes it, it is written back, unless another run changed it meanwhile."""
    result = load_result(path, atlas)
    before = files_of_result(result)
    check_writable(folder_of(path), [f"{before.name}_{suffix}" for suffix in (*before.files, longest_suffix())])
    with listening((warnings := list[str]()).append):  # They are of no use if it cannot be written.
        yield result
    if files_of_result(result) is not before:
        write_result(files_of_result(result), folder_of(path), overwrite=True, grown_from=before)
    announce(*warnings)


def files_of_result(result: Result) -> ResultFiles:
    """As they are now. A change of the result gives it others, and leaves these as they were."""
    return result._subject.files


def unpacked(data: bytes) -> Result:
    """From `ResultFiles.packed`."""
    return Result(Subject(ResultFiles.unpacked(data), atlas_store()))


def snapshot(result: Result) -> Result:
    """For another thread. It shares what has been decoded, and no later change."""
    return Result(result._subject.with_files(files_of_result(result)))


def adopt(result: Result, files: ResultFiles) -> None:
    """Give a result the files that its snapshot has come to."""
    result._subject.revise(files)


def inherit(result: Result, earlier: Result) -> None:
    """Give a new result the frame, CT and alignments of an earlier one, or a warning if that was of another scan."""
    files, notes = inheriting(result._subject, files_of_result(earlier))
    if notes and files.files.keys() == files_of_result(result).files.keys():
        files = files.revised({}, replace(files.record, warnings=[*files.record.warnings, *notes]))
    result._subject.revise(files)


def atlas_to_install(result: Result) -> str:
    """The built-in atlas that a question would start to download, if any."""
    return result._subject.atlas_to_install


def report_of(result: Result) -> bytes:
    return files_of_result(result).files[REPORT]


def transform_of(result: Result) -> bytes:
    """The ITK transform that carries the atlas's images to the scan, as HDF5."""
    return files_of_result(result).files[ATLAS_TO_SCAN]


def tissue_maps(result: Result) -> dict[str, tuple[Label, Volume]]:
    """Each tissue's probability, under a key of letters and digits."""
    files = files_of_result(result)
    tissues = files.tables.get(TISSUES, ())
    return {alphanumeric(one.abbreviation): (one, files.probability(one.abbreviation)) for one in tissues}
