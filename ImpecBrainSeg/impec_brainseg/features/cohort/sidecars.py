"""What BIDS asks for beside a cohort's results."""

from pathlib import Path
from typing import Any
from urllib.parse import quote

from ...core.result.folder import read_run
from ...core.result.layout import ERROR, LESION_MASK, MASK, RUN
from ...io.files import encode_json, read_text
from ...io.staging import publish

IGNORE = ".bidsignore"
# What BIDS 1.9 has no name for.
_NOT_IN_BIDS = (
    "/index.html /status.tsv /unused.tsv /volumes.tsv *_run.json *_report.html *_thumbnail.jpg *_volumes.tsv *_xfm.h5 "
    "*_atlas-labels.zip *.mrk.json *.seg.nrrd *_confidence.nii.gz *_error.nii.gz change.tsv longitudinal.json "
    "report.html "
    "*_change.nii.gz template template_* /cohort.json /measures.tsv /measures.json /review /ratings*.tsv *_pairs.tsv "
    "*_unedited-* *.gii *_flatmap.png *_desc-cortex_* *_seg-areas_thickness.tsv *_seg-areas_profiles.*"
)


def ignore_list(output: Path) -> bytes:
    """With any lines that the user has added."""
    own = (
        read_text(output / IGNORE).splitlines()
        if (output / IGNORE).is_file() and (output / IGNORE).stat().st_size
        else []
    )
    return "".join(f"{line}\n" for line in dict.fromkeys([*_NOT_IN_BIDS.split(), *own])).encode()


def write_sidecars(run_file: Path, scan: Path) -> None:
    """They are no part of the result, so those of an earlier release get them too."""
    run, name = read_run(run_file), run_file.name.removesuffix(RUN)
    files = {}
    for suffix in (
        suffix
        for suffix in run.files
        if suffix.endswith(".nii.gz") and not suffix.endswith(("confidence.nii.gz", ERROR))
        if not suffix.startswith(("unedited-", "desc-cortex_"))
    ):
        in_atlas = suffix.startswith("space-")
        facts: dict[str, Any] = {
            "SpatialReference": f"atlas:{quote(run.atlas.title)}" if in_atlas else scan.absolute().as_uri()
        }
        if "desc-preproc" in suffix:
            facts["SkullStripped"] = in_atlas
        if suffix in (MASK, LESION_MASK):
            facts["Type"] = "Brain" if suffix == MASK else "Lesion"
        files[name + suffix.removesuffix(".nii.gz") + ".json"] = encode_json(facts)
    publish(run_file.parent, files)
