"""A result on disk."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ...errors import InputError
from ...io.files import check_readable, read_text
from ...io.places import check_writable
from ...io.staging import publish, recover, wait_for_writers
from .files import ResultFiles
from .layout import RUN
from .record import RunRecord
from .saved_over import checked

READ_TRIES = 3
Skipped = Callable[[RunRecord], tuple[str, ...]]
"""Gives the endings of the files that need not be read."""


def result_folder(place: Path) -> Path:
    return place if place.is_dir() else place.parent


def read_result(place: Path, skipped: Skipped = lambda _: ()) -> ResultFiles:
    """From a result's folder or its run.json. If it is replaced meanwhile, the new one is read.

    A reader of many results, who will write none, may have some files `skipped`.
    """
    folder = result_folder(place)
    for _ in range(READ_TRIES):
        wait_for_writers(folder)
        with suppress(InputError, OSError):
            run_file = run_file_of(place)
            record = run_file.read_bytes()
            result = _read(run_file, skipped)
            if result.files[RUN] == record:
                return checked(result)
    return checked(_read(run_file_of(place), skipped))


def _read(run_file: Path, skipped: Skipped) -> ResultFiles:
    name = run_file.name.removesuffix(f"_{RUN}")
    files, endings = {}, skipped(run := read_run(run_file))
    for suffix in (one for one in (*run.files, RUN) if not one.endswith(endings)):
        path = run_file.with_name(f"{name}_{suffix}")
        with suppress(OSError):
            files[suffix] = path.read_bytes()
        if not files.get(suffix):  # Only then, since the check lists the folders above, which is slow on a network.
            check_readable(path)
            files[suffix] = path.read_bytes()
    return ResultFiles(name, files)


def write_result(result: ResultFiles, folder: Path, overwrite: bool, *, grown_from: ResultFiles | None = None) -> Path:
    """Returns the path of run.json. `grown_from` is the result that this one adds to, which must still be there."""
    files = {f"{result.name}_{suffix}": data for suffix, data in result.files.items()}
    run_file = folder / f"{result.name}_{RUN}"
    if any(Path(file).name != file for file in files):
        raise InputError(
            f"The files of {result.name!r} have paths for names, so it is damaged. Segment the scan again."
        )

    def replaced() -> list[str]:
        earlier = check_output(folder, result.name, overwrite)
        if grown_from and earlier and run_file.read_bytes() != grown_from.files[RUN]:
            raise InputError(f"{run_file} was changed by another run meanwhile. Repeat this command.")
        if foreign := [file for file in files if (folder / file).exists() and file not in earlier]:
            raise InputError(
                f"{folder / foreign[0]} is in the way, and is not part of a result. Move it, or save elsewhere."
            )
        return earlier

    check_writable(folder)
    publish(folder, files, replaced)
    return run_file


def run_file_of(place: Path) -> Path:
    if not place.is_dir():
        check_readable(place)
    paths = sorted(place.iterdir()) if place.is_dir() else [place]
    found = [path for path in paths if path.name.endswith(f"_{RUN}") and not path.name.startswith("._")]
    if len(found) > 1:
        raise InputError(f"{place} holds {len(found)} results. Give one of {', '.join(path.name for path in found)}.")
    if not found:
        raise InputError(f"{place} is not a result. Give the folder that `segment` wrote, or its *_{RUN}.")
    return found[0]


def read_run(run_file: Path) -> RunRecord:
    record = RunRecord.parse(read_text(run_file), str(run_file))
    if not record.files or any(Path(one).name != one for one in record.files):
        raise InputError(f"{run_file} does not describe a result, so it is damaged. Move it away, and run again.")
    return record


def _listed(run_file: Path) -> list[str]:
    return [*read_run(run_file).files, RUN]


def check_output(folder: Path, name: str, overwrite: bool) -> list[str]:
    """Refuse a folder that cannot take a result of this name. Returns the files of the one that it would replace."""
    check_writable(folder)
    recover(folder)
    run_file = folder / f"{name}_{RUN}"
    if not run_file.exists():
        return []
    if not overwrite:
        raise InputError(f"{folder} already holds a result for {name}. Add --overwrite, or choose another folder.")
    return [f"{name}_{suffix}" for suffix in _listed(run_file)]
