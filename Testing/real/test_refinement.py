import json
import shutil
import subprocess

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk

from impec_brainseg import load_result, segment
from impec_brainseg.io.images.opening import open_image
from impec_brainseg.numerics.grid import Volume
from impec_brainseg.numerics.sampling import nearest
from support import anomalies
from support.command import rows_of, run
from support.measures import dice
from support.phantoms import ball, labels
from support.simulation import Recipe, Simulation

SMALL = (48, 56, 42)


def both_ways(atlas, one, **options):
    return [segment(one.scan.image(), one.clicks(), atlas, **extra) for extra in ({}, {"refine": True, **options})]


@pytest.mark.long
def test_wide_ventricles_are_found_and_the_layers_stay_consistent(marmoset):
    one = Simulation(anomalies.wide_ventricles(marmoset), Recipe(31, "T2w", field=SMALL))
    plain, refined = both_ways(marmoset, one, denoise=True)
    inner = Volume(nearest(anomalies.deep(marmoset), one.in_atlas), one.box).padded_to(one.grid).array
    before, after = (
        dice(inner & (labels(r, "tissues") == 3), inner & (one.truth("tissues") == 3)) for r in (plain, refined)
    )
    assert after > before + 0.15
    cortex, tissues = labels(refined, "structures") % 1000 == 1, labels(refined, "tissues")
    assert ((labels(refined) > 0) == cortex).all()
    assert ((labels(refined, "regions") > 0) == cortex).all()
    fluids = [one.index for one in marmoset.layers["structures"].table if one.is_ventricle or one.stem == "CSF"]
    assert ((tissues == 3) == np.isin(labels(refined, "structures"), fluids)).all()
    assert not labels(refined, "nuclei")[tissues == 3].any()
    maps = np.stack([sitk.GetArrayFromImage(refined.probability(name)) for name in ("GM", "WM", "CSF")])
    assert np.allclose(maps.sum(0), tissues > 0, atol=1e-3)
    assert np.mean((maps.argmax(0) + 1 == tissues)[tissues > 0]) > 0.98


@pytest.mark.long
def test_bright_cortex_beside_a_vein_is_not_taken_for_fluid(marmoset):
    one = Simulation(marmoset, Recipe(4, "T2w", field=(46, 54, 40)))
    plain, refined = (labels(result, "tissues") == 3 for result in both_ways(marmoset, one))
    assert np.count_nonzero(refined & ~plain & (one.truth("tissues") != 3)) < 20


@pytest.mark.long
def test_thinning_is_found_and_no_tissue_loses(marmoset, tmp_path):
    one = Simulation(anomalies.thin_cortex(marmoset), Recipe(32, field=SMALL))
    plain, refined = both_ways(marmoset, one)
    for tissue in (1, 2, 3):
        before, after = (
            dice(labels(result, "tissues") == tissue, one.truth("tissues") == tissue) for result in (plain, refined)
        )
        assert after > before - 0.005
    healthy = Simulation(marmoset, one.recipe)
    patch, medians_mm = ball(one.grid, one.to_scan(anomalies.PATCH_CENTRE[:, None])[:, 0], 2), []
    for result in (refined, segment(healthy.scan.image(), one.clicks(), marmoset, refine=True)):
        result.cortex()
        file = result.save(tmp_path, overwrite=True).with_name("scan_desc-cortex_thickness.nii.gz")
        thickness_mm = open_image(file).volume().array
        medians_mm.append(np.median(thickness_mm[patch & (thickness_mm > 0)]))
    assert medians_mm[1] - medians_mm[0] == pytest.approx(anomalies.THINNING_MM, abs=0.3)


@pytest.fixture(scope="module")
def measured(riken_result, tmp_path_factory):
    run_file = riken_result.save(tmp_path_factory.mktemp("cortex"))
    outcome = run("cortex", run_file)
    return outcome, lambda suffix: run_file.with_name(run_file.name.replace("run.json", suffix))


def test_the_real_cortex_has_a_marmosets_thickness_and_area(measured):
    outcome, file = measured
    rows = {row["abbreviation"]: row for row in outcome.rows if row["thickness_mm"] != "n/a"}
    assert len(rows) > 215
    assert 1.2 < np.median([float(row["thickness_mm"]) for row in rows.values()]) < 2.1
    assert float(rows["V1_L"]["thickness_mm"]) < float(rows["A4ab_L"]["thickness_mm"])
    assert 1500 < sum(float(row["surface_mm2"]) for row in rows.values() if row["surface_mm2"] != "n/a") < 2400
    assert "cannot be trusted" in outcome.err
    assert "not fitted" not in outcome.err
    profile = [
        float(row["median"])
        for row in rows_of(file("seg-areas_profiles.tsv").read_text())
        if row["abbreviation"] == "A4ab_L"
    ]
    assert profile == sorted(profile)  # T1w brightens towards the white matter.
    assert file("report.html").read_text().count("flat map:") == 3
    assert "desc-thickness_flatmap.png" in json.loads(file("run.json").read_text())["files"]
    assert len(load_result(file("run.json")).labels) == 5


def test_workbench_and_nibabel_read_the_surfaces(measured):
    if not shutil.which("wb_command"):
        pytest.skip("Connectome Workbench is not installed")
    _, file = measured
    subprocess.run(
        ["wb_command", "-surface-vertex-areas", file("hemi-L_midthickness.surf.gii"), file("wb.shape.gii")], check=True
    )
    theirs, ours = (nib.load(file(name)).darrays[0].data for name in ("wb.shape.gii", "hemi-L_area.shape.gii"))
    assert np.allclose(theirs, ours, atol=1e-4)
    for name in ("hemi-R_thickness.shape.gii", "hemi-R_seg-areas_dseg.label.gii"):
        assert (
            b"CortexRight"
            in subprocess.run(["wb_command", "-file-information", file(name)], check=True, capture_output=True).stdout
        )
    assert nib.load(file("hemi-L_pial.surf.gii")).darrays[0].data[:, 0].mean() < -4
