import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from functools import partial

import numpy as np
import pytest

from impec_brainseg import InputError, cohort, load_atlas, load_result
from impec_brainseg.features.atlas_making.phantom import phantom_landmarks, phantom_scan
from impec_brainseg.features.cohort.scans import read_study
from impec_brainseg.numerics.grid import affine
from support.cohorts import bids_errors, column, copies
from support.command import refusal, rows_of, run
from support.phantoms import EARS_AND_ORBITS, saved


def wait_for(condition):
    deadline = time.monotonic() + 180
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def test_a_bids_study_gives_derivatives_and_a_second_run_skips_them(phantom_file, tmp_path):
    import bids

    study = copies(
        phantom_file,
        tmp_path / "study",
        "sub-01/ses-a/anat/sub-01_ses-a_T1w.nii.gz",
        "sub-02/anat/sub-02_T1w.nii.gz",
        "sub-03/anat/sub-03_T1w.nii.gz",
    )
    (study / "sub-02/anat/sub-02_T1w.nii.gz").write_bytes(phantom_file.read_bytes()[:5000])
    out = study / "derivatives/impec"
    command = ["cohort", study, "-o", out, "--atlas", "phantom", "--jobs", 2]
    run(*command, code=2)
    assert column(out / "status.tsv", "status") == ["done", "bad input", "done"]
    page = (out / "index.html").read_text()
    assert page.index("sub-02") < page.index("sub-01")
    assert "truncated" in page
    assert set(column(out / "volumes.tsv", "scan")) == {"sub-01_ses-a", "sub-03"}
    layout = bids.BIDSLayout(out, validate=False, is_derivative=True)
    assert len(layout.get(subject="01", session="a", suffix="dseg", extension=".nii.gz")) == 4
    shutil.copy(phantom_file, study / "sub-02/anat/sub-02_T1w.nii.gz")
    run(*command)
    assert column(out / "status.tsv", "status") == ["skipped", "done", "skipped"]
    assert bids_errors(out) == []
    assert "--overwrite" in refusal(*command, "--no-bias-correction")
    assert len(set(column(out / "volumes.tsv", "scan"))) == 3
    assert "not from a cohort" in refusal(
        "cohort", study, "-o", copies(phantom_file, tmp_path / "mine", "index.html"), "--atlas", "phantom"
    )


def test_scans_with_one_name_do_not_collide_and_a_table_brings_landmarks(phantom_file, tmp_path):
    study = copies(phantom_file, tmp_path / "study", "a/t1.nii.gz", "b/T1.nii.gz", "b/猿.nii.gz")
    assert len({entry.folder for entry in read_study(study, "auto", tmp_path / "out").entries}) == 3
    np.savetxt(study / "a/points.txt", phantom_landmarks())
    (study / "list.csv").write_text(
        "Study 1\nSubject;Scan;Landmarks\nM 1;a/t1.nii.gz;a/points.txt\n\nM2;b/T1.nii.gz;\n", "utf-16"
    )
    first, second = read_study(study / "list.csv", "auto", tmp_path / "out").entries
    assert (first.name, first.landmarks, second.landmarks) == ("sub-M1", study / "a/points.txt", None)
    (study / "list.csv").write_text("scan\na/t1.nii.gz\na/t1.nii.gz\n")
    with pytest.raises(InputError, match="twice"):
        read_study(study / "list.csv", "auto", tmp_path / "out")


def test_a_dead_worker_stops_no_other_and_ctrl_c_loses_nothing_finished(phantom_file, tmp_path):
    import psutil

    study, out = copies(phantom_file, tmp_path / "study", *(f"{name}.nii.gz" for name in "abcd")), tmp_path / "out"
    command = [sys.executable, "-m", "impec_brainseg", "cohort", study, "-o", out, "--atlas", "phantom"]
    hearing = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # A job in the background inherits deafness to it.
    with subprocess.Popen(command, stderr=subprocess.PIPE, start_new_session=True, preexec_fn=hearing) as cohort:
        wait_for(psutil.Process(cohort.pid).children)[0].kill()
        next(line for line in cohort.stderr if b"sub-b: done" in line)
        wait_for(psutil.Process(cohort.pid).children)
        os.killpg(cohort.pid, signal.SIGINT)
        assert b"Traceback" not in cohort.stderr.read()
    assert (cohort.returncode, column(out / "status.tsv", "status")) == (130, ["crashed", "done", "not run", "not run"])
    assert load_result(out / "sub-b/anat").quality.verdict == "pass"


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_a_cohort_that_a_cluster_ends_leaves_no_child(phantom_file, tmp_path, ending):
    import psutil

    study, out = copies(phantom_file, tmp_path / "study", "a.nii.gz", "b.nii.gz"), tmp_path / "out"
    command = [
        sys.executable,
        "-m",
        "impec_brainseg",
        "cohort",
        study,
        "-o",
        out,
        "--atlas=phantom",
        "--method=classic",
    ]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as cohort:
        (child,) = wait_for(psutil.Process(cohort.pid).children)
        cohort.send_signal(ending)
        assert b"Traceback" not in cohort.stderr.read()
    with suppress(psutil.NoSuchProcess):
        wait_for(lambda: child.status() == psutil.STATUS_ZOMBIE)
    assert not list(out.rglob("*_run.json"))
    if ending == signal.SIGTERM:
        assert (cohort.returncode, column(out / "status.tsv", "status")) == (130, ["not run"] * 2)


@pytest.mark.long
def test_a_dask_cluster_finishes_although_a_worker_is_killed(phantom_file, tmp_path):
    import psutil

    def is_segmenting(worker):
        with suppress(psutil.NoSuchProcess):  # A child may end while it is looked at.
            return any("utf8" in child.cmdline() for child in psutil.Process(worker.pid).children())

    def dask(*arguments):
        command = [
            sys.executable,
            "-m",
            "dask",
            *arguments,
            "--host=127.0.0.1",
            "--no-dashboard",
            "--dashboard-address=127.0.0.1:0",
            f"--scheduler-file={tmp_path / 'cluster.json'}",
        ]
        return subprocess.Popen(command, stderr=subprocess.DEVNULL, cwd=tmp_path, start_new_session=True)

    study, out = copies(phantom_file, tmp_path / "study", *(f"{name}.nii.gz" for name in "abc")), tmp_path / "out"
    cluster = [dask("scheduler", "--port=0"), *(dask("worker", "--nthreads=1", "--no-nanny") for _ in range(2))]
    try:
        address = json.loads(
            wait_for(lambda: (tmp_path / "cluster.json").exists() and (tmp_path / "cluster.json").read_text())
        )["address"]
        with subprocess.Popen(
            [
                sys.executable,
                "-m",
                "impec_brainseg",
                "cohort",
                study,
                "-o",
                out,
                "--atlas=phantom",
                "--scheduler",
                address,
            ]
        ) as cohort:
            busy = wait_for(lambda: next(filter(is_segmenting, cluster[1:]), None))
            os.killpg(busy.pid, signal.SIGKILL)
        assert (cohort.returncode, column(out / "status.tsv", "verdict")) == (0, ["pass"] * 3)
        scans = [study / "a.nii.gz", study / "b.nii.gz"]
        run("template", *scans, "--atlas=phantom", "--iterations=1", "--scheduler", address, "-o", tmp_path / "group")
        assert load_atlas(tmp_path / "group").brain_mm3 == pytest.approx(
            1.04**3 * load_atlas("phantom").brain_mm3, rel=0.06
        )
        command = [sys.executable, "-m", "impec_brainseg", "cohort", study, "--atlas=phantom", "--scheduler", address]
        with subprocess.Popen([*command, "-o", tmp_path / "lost"], stderr=subprocess.PIPE, text=True) as cohort:
            next(line for line in cohort.stderr if "done" in line)
            cluster[0].kill()
            said = cohort.stderr.read()
        assert (cohort.returncode, len(said.splitlines()), "was lost" in said) == (2, 1, True), said
        assert sorted(column(tmp_path / "lost/status.tsv", "status")) == ["done", "not run", "not run"]
    finally:
        for process in cluster:
            process.kill()
            process.wait()


@pytest.mark.long
def test_sessions_are_followed_in_the_order_of_their_dates(phantom_file, tmp_path):
    study = copies(phantom_file, tmp_path / "study", "sub-1/ses-pre/anat/sub-1_ses-pre_T1w.nii.gz")
    (study / "sub-1/ses-post/anat").mkdir(parents=True)
    saved(phantom_scan().moved(affine(np.eye(3) * 0.98)), study / "sub-1/ses-post/anat/sub-1_ses-post_T1w.nii.gz")
    (study / "sub-1/sub-1_sessions.tsv").write_text(
        "session_id\tacq_time\nses-post\t2024-01-01T09:00\nses-pre\t2022-01-01\n"
    )
    command = ["cohort", study, "-o", tmp_path / "out", "--atlas=phantom", "--longitudinal"]
    run(*command)
    last = rows_of((tmp_path / "out/change.tsv").read_text())[-1]
    assert (last["subject"], last["visit"]) == ("sub-1", "sub-1_ses-post")
    rows = [row for row in rows_of((tmp_path / "out/change.tsv").read_text()) if row["visit"] == last["visit"]]
    assert [float(row["change_percent"]) for row in rows] == pytest.approx([100 * (0.98**3 - 1)] * len(rows), abs=0.3)
    assert float(last["rate_percent_per_year"]) == pytest.approx(100 * (0.98**3 - 1) / 2, abs=0.2)
    assert bids_errors(tmp_path / "out") == []
    run(*command)
    assert column(tmp_path / "out/status.tsv", "status") == ["skipped"] * 2


@pytest.mark.long
def test_with_no_dates_pre_comes_before_post_and_other_names_are_asked_about(phantom_file, tmp_path):
    sessions = [(1, "pre"), (1, "post"), (2, "drug"), (2, "placebo")]
    names = [f"sub-{animal}/ses-{name}/anat/sub-{animal}_ses-{name}_T1w.nii.gz" for animal, name in sessions]
    study, out = copies(phantom_file, tmp_path / "study", *names), tmp_path / "out"
    saved(phantom_scan().moved(affine(np.eye(3) * 0.98)), study / names[1])
    command = ["cohort", study, "-o", out, "--atlas=phantom", "--longitudinal"]
    said = run(*command, code=2).err
    assert "The order of ses-drug, ses-placebo is not plain" in said
    assert "warning: sub-1: There is no date for ses-post, ses-pre, so no rate. The order is ses-pre, ses-post." in said
    assert column(out / "status.tsv", "status") == ["done", "done", "bad input", "bad input"]
    assert float(column(out / "change.tsv", "change_percent")[-1]) == pytest.approx(100 * (0.98**3 - 1), abs=0.3)
    visit = out / "sub-1/ses-pre/anat"
    (framed := load_result(visit)).frame(EARS_AND_ORBITS)
    framed.save(visit, overwrite=True)
    (study / "sub-1/sub-1_sessions.tsv").write_text("session_id\tage\npre\t52w\npost\t78w\n")
    run(*command, "--overwrite", code=2)
    assert float(column(out / "change.tsv", "years")[-1]) == pytest.approx(0.5, abs=0.005)
    assert "frame_ml" in load_result(visit).where(label="V1_L")[0]
    (tmp_path / "design.tsv").write_text(
        f"result\tgroup\n{visit}\ta\nout/sub-1/ses-post/anat\tb\nout/sub-1/template\tb"
    )
    assert "visits of one animal" in refusal("group", tmp_path / "design.tsv", "-o", tmp_path / "g")


def test_python_runs_a_cohort_and_gets_each_scans_outcome_and_the_warnings(phantom_file, tmp_path):
    study = copies(phantom_file, tmp_path, "a.nii.gz")
    (study / "b.nii.gz").write_bytes(phantom_file.read_bytes()[:5000])
    (study / "scans.tsv").write_text("scan\tcolour\na.nii.gz\tred\nb.nii.gz\tblue\n")
    ended = []
    found = cohort(study / "scans.tsv", tmp_path / "out", atlas="phantom", finished=lambda *told: ended.append(told))
    good, bad = found["scans"]
    assert (good["status"], load_result(good["result"]).quality.verdict) == ("done", "pass")
    assert (bad["status"], bad["verdict"], bad["result"], "b.nii.gz" in bad["messages"][0]) == (
        "bad input",
        None,
        None,
        True,
    )
    assert ended == [(good, 1, 2), (bad, 2, 2)]
    assert found["index"].is_file()
    (warning,) = found["warnings"]
    again = run("cohort", study / "scans.tsv", "-o", tmp_path / "out", "--atlas", "phantom", code=2).err
    assert f"warning: {warning}" in again
    assert "skipped: pass" in again


def test_a_cohort_that_mixes_releases_says_so(phantom_file, tmp_path):
    study, out = copies(phantom_file, tmp_path / "study", "a.nii.gz", "b.nii.gz"), tmp_path / "out"
    first = cohort(study, out, atlas="phantom", jobs=2)
    assert not first["warnings"]
    record = json.loads((run_file := first["scans"][0]["result"]).read_text())
    record["versions"]["impec-brainseg"] = "0.1.0"
    run_file.write_text(json.dumps(record))
    (warning,) = cohort(study, out, atlas="phantom")["warnings"]
    assert "differ in release (0.1.0 in sub-a" in warning
