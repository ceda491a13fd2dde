"""The second tutorial, run as it is written. Its animals are simulated from the RIKEN head."""

import re
import shlex
import shutil
from pathlib import Path

import nibabel
import numpy as np
import pandas as pd
import pytest

from support.cohorts import bids_errors
from support.command import run
from support.places import REPOSITORY


@pytest.mark.long
def test_the_tutorials_commands_give_what_it_says(marmoset, shared, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page, said, names = (REPOSITORY / "docs/study.md").read_text("utf-8"), [], {}
    for language, block in re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL):
        if language == "python":
            exec(block, names)
        for program, *arguments in map(shlex.split, block.splitlines() if language == "sh" else ()):
            said.append(run(*arguments).err if program == "impec-brainseg" else shutil.copy(*arguments))

    assert re.findall(r"(\S+): \w+: warn", said[1]) == ["sub-03_ses-d7", "sub-06_ses-d28"]
    assert re.findall('data-scan="(.*?)"', Path("out/index.html").read_text("utf-8"))[0] == "sub-03_ses-d7"
    status = pd.read_csv("out/status.tsv", sep="\t").set_index("scan")
    assert {scan[:6] for scan in status.query("status != 'skipped'").index} == {"sub-06"}
    assert (bids_errors("out"), bids_errors("study")) == ([], [])

    truth = pd.read_csv("study/sourcedata/truth.tsv", sep="\t").set_index("scan")
    lesions = names["thalamus"].set_index("scan")["brain_lesion_mm3"]
    assert (len(lesions), lesions.tolist()) == (23, pytest.approx(truth["lesion_mm3"][lesions.index].tolist(), rel=0.1))
    assert names["measures"].query("abbreviation == 'V1_L'")["thickness_mm"].between(1, 2).all()

    assert "Left out: sub-03 at d7 was rejected in review (the head moved)." in said[5]
    effects = pd.read_csv("change/effects.tsv", sep="\t").query("abbreviation == 'thalamus_L'")
    for day, row in zip((7, 28), effects.itertuples(), strict=True):
        stated = re.search(rf"at day {day} \| (\d) \| (\S+) .*\| (\S+) \|\n", page).groups()
        planted = truth["thalamus_L_change_percent"].filter(regex=f"sub-0[5-8]_ses-d{day}$").mean()
        assert (row.n, row.effect, planted) == pytest.approx(list(map(float, stated)), abs=0.5)
        assert names["means"]["stroke"][day] - names["means"]["sham"][day] == pytest.approx(row.effect, abs=1e-3)
    assert effects["p_corrected"].iloc[1] < 0.05

    # MBM's own labels apply to the vertices as they are.
    areas = nibabel.load(shared / "data/sources/surfFS.lh.MBM_cortex_vPaxinos.label.gii").agg_data()
    indices = {label.abbreviation: label.index for label in marmoset.layers["areas"].table}
    thinning = nibabel.load("thickness/contrast-1_hemi-L_stat-effect_statmap.shape.gii").agg_data()
    assert np.median(thinning[areas == indices["PFG_L"]]) < -4 < -1.5 < np.median(thinning[areas == indices["V2_L"]])
    assert all(Path(name).stat().st_size > 1e5 for name in ("lesion.png", "loss.svg"))
