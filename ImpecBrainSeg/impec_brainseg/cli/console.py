"""What the commands print. Tables go to standard output; progress and warnings to standard error."""

import argparse
import importlib.util
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeAlias

from ..api.messages import progress_line, table_text

if TYPE_CHECKING:
    from ..api.types import Progress, Quality

    Commands: TypeAlias = argparse._SubParsersAction[argparse.ArgumentParser]
else:
    Commands = Any

OTHER_FAULT, BAD_INPUT, FAILED_CHECK, INTERRUPTED = 1, 2, 3, 130


def add_command(
    commands: Commands, name: str, run: Callable[[argparse.Namespace], int | None], help: str
) -> argparse.ArgumentParser:
    parser = commands.add_parser(name, help=help, description=help[0].upper() + help[1:] + ".")
    parser.set_defaults(run=run)
    return parser


def add_output(parser: argparse.ArgumentParser, metavar: str, help: str, required: bool = True) -> None:
    parser.add_argument("-o", "--output", metavar=metavar, required=required, help=help)
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier output")


def add_series(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--series", default="", metavar="NAME", help="which scan of a DICOM or ParaVision folder: number, name or UID"
    )


def given(arguments: argparse.Namespace, names: str) -> dict[str, Any]:
    """The arguments with these names, as keywords."""
    return {name: getattr(arguments, name) for name in names.split()}


def say(text: str) -> None:
    if bars := sys.modules.get("tqdm"):  # A bar may be on the line.
        bars.tqdm.write(text, sys.stderr)
    else:
        print(text, file=sys.stderr, flush=True)


def tell_verdict(title: str, quality: "Quality") -> int:
    """Returns its exit code."""
    say("\n  ".join([f"{title}: {quality.verdict}", *quality.reasons]))
    return FAILED_CHECK if quality.verdict == "fail" else 0


def print_table(rows: Sequence[Mapping[str, Any]], columns: Sequence[str] = ()) -> None:
    sys.stdout.write(table_text(rows, columns))


@contextmanager
def progress_bar() -> Iterator["Progress"]:
    """A bar on a terminal. Elsewhere, a line for each stage and each tenth."""
    if getattr(sys.stderr, "isatty", bool)() and importlib.util.find_spec("tqdm"):
        from tqdm import tqdm

        with tqdm(
            total=1.0, bar_format="{desc:24} {percentage:3.0f}% |{bar}| {elapsed}", leave=False, delay=0.1
        ) as bar:

            def draw(stage: str, fraction: float) -> None:
                bar.set_description_str(stage, refresh=False)
                bar.update(fraction - bar.n)

            yield draw
        return
    shown = [("", 0.0)]

    def line(stage: str, fraction: float) -> None:
        if stage != shown[0][0] or shown[0][1] + 0.1 <= fraction < 1:
            shown[0] = stage, fraction
            say(progress_line(stage, fraction))

    yield line
