"""`make test-data`: fetches the public files that tests and benchmarks read.

They are the sources of every recipe, and the files in public_data.tsv.
"""

import csv
import os
import sys
from dataclasses import dataclass
from pathlib import Path

from impec_brainseg.errors import InputError
from impec_brainseg.features.atlas_making.download import MIRROR, DownloadError, Source, fetch
from impec_brainseg.features.atlas_making.recipes import recipes
from impec_brainseg.io.files import sha256
from impec_brainseg.io.places import writing
from impec_brainseg.progress import silent
from support.places import fetch_folder

LIST = Path(__file__).with_suffix(".tsv")
MOST_FAILURES = 3  # One dead address should not hold up the rest; with no connection, each further file only waits.


@dataclass(frozen=True)
class PublicFile:
    """`path` is within the data folder, and `terms` are the licence and the credit."""

    path: str
    source: Source
    terms: str


def public_files():
    files = {}
    for recipe in recipes().values():
        terms = "\n".join([recipe.fields.get("licence", str), *recipe.fields.texts("credits")])
        for source in recipe.sources.values():
            files.setdefault(source, PublicFile(f"data/sources/{source.file}", source, terms))
    for row in csv.DictReader(LIST.read_text("utf-8").splitlines(), delimiter="\t"):
        source = Source(row["file"].rpartition("/")[2], int(row["bytes"]), row["sha256"], row["url"])
        files[source] = PublicFile(f"data/{row['file']}", source, f"{row['licence']}\n{row['credit']}")
    return list(files.values())


def missing_files(folder):
    return [file.path for file in public_files() if not (folder / file.path).is_file()]


def licences(files):
    by_terms = {}
    for file in files:
        by_terms.setdefault(file.terms, []).append(file.source)
    paragraphs = []
    for terms, sources in by_terms.items():
        names = sources[0].file + (f" and {len(sources) - 1} more" if len(sources) > 1 else "")
        paragraphs.append(f"{names}\n  Licence: " + terms.replace("\n", "\n  Credit: "))
    return "\n".join(paragraphs)


def is_intact(file, folder):
    return (folder / file.path).is_file() and sha256(folder / file.path) == file.source.sha256


def fetch_all(files, folder):
    """Fetches what is missing or damaged, and returns the exit code."""
    print(licences(files), end="\n\n", flush=True)
    wanted = [file for file in files if not is_intact(file, folder)]
    fetched = failures = 0
    for number, file in enumerate(wanted, 1):
        print(f"[{number}/{len(wanted)}] {file.path} ({file.source.bytes / 1e3:.0f} kB)", flush=True)
        target = folder / file.path
        try:
            with writing(target):
                os.replace(fetch(file.source, target.parent, silent), target)
            fetched += 1
        except DownloadError as error:
            print(error, file=sys.stderr, flush=True)
            if (failures := failures + 1) == MOST_FAILURES:
                break
    if failures:
        print(
            f"Still missing from {folder}: {len(wanted) - fetched} of {len(files)} files. Run `make test-data` again; "
            f"it keeps the rest. A mirror ({MIRROR}) needs the atlases' sources and the files listed in {LIST}, all in "
            "one folder.",
            file=sys.stderr,
        )
        return 1
    print(f"All {len(files)} files are in {folder}; {fetched} fetched now.")
    return 0


if __name__ == "__main__":
    try:
        sys.exit(fetch_all(public_files(), fetch_folder()))
    except InputError as refusal:
        sys.exit(str(refusal))
