"""Version 2 of the marmoset atlases: its labels, what it keeps of version 1, and how far other atlases agree."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from impec_brainseg import InputError, load_atlas, load_result, segment
from impec_brainseg.core.atlas.folder import write_atlas
from impec_brainseg.core.atlas.versions import seal_of, share_changed
from impec_brainseg.features.atlas_making.builtin import recipe_for
from impec_brainseg.io.frames import flip_ras_lps
from impec_brainseg.labels import find_labels
from impec_brainseg.numerics.sampling import nearest
from support.command import refusal, run
from support.marmoset import as_areas, nencki_monash_dice, riken_dice, riken_masks
from support.measures import dice, mean_dice
from support.phantoms import index_of, subject_of
from support.real_data import read, riken_path


def mask_of(atlas, name):
    layer, labels = find_labels({key: one.table for key, one in atlas.layers.items()}, name)
    return atlas.mask.with_array(np.isin(atlas.layers[layer].labels.array, [one.index for one in labels]))


def scan_point(row):
    return [row[f"scan_{axis}"] for axis in "RAS"]


def test_the_deep_structures_have_their_authors_borders(marmoset):
    drawn = np.pad(read("MBM_subcortical.nii.gz").array[:, ::-1, ::-1], ((0, 0), (0, 20), (7, 7)))
    drawn = drawn[marmoset.mask.box_in(marmoset.grid)]
    for name, numbers in {"putamen": 9, "pallidum": 14, "accumbens": 10, "amygdala": 2, "LGN": 7}.items():
        assert dice(mask_of(marmoset, name).array, drawn == numbers) > 0.97, name
    assert mask_of(marmoset, "thalamus_L").array[mask_of(marmoset, "LGN_L").array].all()


def test_the_head_has_one_pituitary_at_its_landmark(marmoset):
    t1, landmark = marmoset.templates["T1w"], marmoset.landmarks[0].position
    near = t1.crop(t1.grid.box_around(landmark, 2.5))
    spots, _ = ndimage.label(near.array > 0.75 * near.array.max())
    largest = near.with_array(spots == np.bincount(spots[spots > 0]).argmax())
    assert np.linalg.norm(largest.filled_points().mean(1) - landmark) < 0.4


def test_the_ventricles_are_fluid_and_say_who_drew_them(marmoset):
    t2 = marmoset.templates["T2w"].array[marmoset.mask.box_in(marmoset.grid)]
    for name in ("lateral_ventricle_L", "lateral_ventricle_R", "third_ventricle", "fourth_ventricle"):
        assert "model-labelled" in find_labels({"": marmoset.layers["structures"].table}, name)[1][0].name
        inside = mask_of(marmoset, name).array
        assert mask_of(marmoset, "tissues:CSF").array[inside].all()
        assert t2[inside].mean() > 1.1 * np.median(t2[marmoset.mask.array])


def test_riken_agrees_though_nothing_came_from_it(riken_result):
    scores = riken_dice(riken_result)
    assert min(scores[name] for name in ("cerebellum", "stem")) > 0.83
    assert min(scores[name] for name in ("hippocampus", "amygdala", "thalamus", "caudate", "putamen")) > 0.69
    for name in ("lateral_ventricle", "third_ventricle"):  # Slits, for which Dice says little.
        ours, theirs = riken_masks(riken_result)[name]
        assert ndimage.binary_dilation(ours, np.ones((3, 3, 3)))[theirs].mean() > 0.75


def test_each_atlas_names_a_point_and_the_count_is_theirs(riken_result):
    counts = set()
    for name in ("V1_L", "MT_R", "A4c_L", "A13a_R", "A24d_L", "PaIL_R", "TE1_L"):
        (target,) = riken_result.where(label=name)
        rows = [row for row in riken_result.where(scan_point(target)) if row["distance_mm"] == 0]
        names = [row["abbreviation"] for row in rows if row["layer"] in ("areas", "BrainMINDS", "NenckiMonash")]
        assert (len(names), names.count(target["abbreviation"])) == (3, target["atlases_agreeing"])
        assert (target["disagreement_mm"] > 0) <= (target["atlases_agreeing"] == 3)
        assert riken_result.plan(label=name).figures["atlases_agreeing"] == target["atlases_agreeing"]
        counts.add(target["atlases_agreeing"])
    assert {3} < counts
    assert riken_result.where(label="LGN_L")[0]["atlases_agreeing"] is None


def test_the_nearest_disagreement_is_where_the_atlases_first_differ(marmoset, riken_result):
    (target,) = riken_result.where(label="V1_R")
    own = marmoset.layers["areas"].labels
    differ = own.with_array(np.any([as_areas(marmoset, one) != own.array for one in marmoset.other_areas], axis=0))
    points = flip_ras_lps(riken_result.warp_points(flip_ras_lps(differ.filled_points().T), "scan"))
    distance_mm = np.linalg.norm(points - flip_ras_lps(scan_point(target)), axis=1).min()
    assert target["disagreement_mm"] == pytest.approx(distance_mm - 0.1, abs=0.02)
    assert distance_mm > 1


def test_the_other_atlases_are_carried_unchanged_in_how_much_they_differ(marmoset):
    own = marmoset.layers["areas"].labels.array
    assert mean_dice(as_areas(marmoset, "BrainMINDS"), own) == pytest.approx(0.51, abs=0.02)
    for name, layer in marmoset.other_areas.items():
        assert ((layer.labels.array > 0) == (own > 0)).all()
        seals = recipe_for("marmoset@2").other_seals
        assert share_changed(seal_of(layer.labels, marmoset.grid), seals[name]) < 2e-3


def test_a_stored_result_answers_to_common_names_and_tells_the_agreement(riken_result, tmp_path, monkeypatch):
    folder = riken_result.save(tmp_path / "out").parent
    assert sum(path.stat().st_size for path in folder.iterdir()) < 12e6
    monkeypatch.setenv("IMPEC_BRAINSEG_HOME", str(tmp_path / "no atlas"))
    said = run("where", folder, "--label", "M1_L")
    assert [row["abbreviation"] for row in said.rows] == ["A4ab_L", "A4c_L"]
    assert "M1_L covers several labels" in said.err
    assert "All 3 atlases agree" in said.err
    said = run("plan", folder, "--label", "S1_R", "-o", tmp_path / "plan")
    assert "The target is in A3b_R" in said.err
    assert "atlases" in (tmp_path / "plan/sheet.html").read_text()
    assert json.loads((tmp_path / "plan/plan.json").read_text())["atlases_compared"] == 3
    assert "both sides" in refusal("plan", folder, "--label", "S1")
    assert not (tmp_path / "no atlas").exists()


def test_a_plan_sees_a_ventricle_that_the_scans_voxels_miss_and_goes_round(marmoset, riken_result):
    files = subject_of(riken_result).files
    slit = files.mapping.to_scan(mask_of(marmoset, "lateral_ventricle_L").filled_points())
    seen = files.labels("structures")
    seen = seen.with_array(seen.array == index_of("structures", "lateral_ventricle_L", marmoset)).filled_points()
    gaps_mm = np.linalg.norm(slit.T[::5, None] - seen.T, axis=2).min(1)
    assert gaps_mm.max() > 0.8
    missed = slit[:, ::5][:, gaps_mm.argmax()]
    assert riken_result.plan(flip_ras_lps(missed)).figures["clearance_mm"]["the ventricles"] == 0
    straight, round_it = (riken_result.plan(label="Acb_L", avoid=avoid) for avoid in ((), "ventricles"))
    assert any('name "ventricles" as a label to avoid' in one for one in straight.warnings)
    assert round_it.figures["clearance_mm"]["the ventricles"] > 0.5 > straight.figures["clearance_mm"]["the ventricles"]


def test_other_areas_need_areas(marmoset, tmp_path):
    with pytest.raises(InputError, match="no layer called areas"):
        write_atlas(replace(marmoset, layers={"tissues": marmoset.layers["tissues"]}), tmp_path, False)


@pytest.mark.long
def test_nencki_monash_lands_on_areas_that_were_left_out_of_its_fit(marmoset):
    assert nencki_monash_dice(marmoset, 0) > 0.8  # The outline alone gives 0.6.


@pytest.mark.long
@pytest.mark.parametrize("name", ["marmoset", "marmoset-extended"])
def test_the_names_and_indices_of_version_1_keep_their_meaning(shared, name):
    first, second = (load_atlas(f"{name}@{number}") for number in (1, 2))
    assert second.grid.matches(first.grid)

    def meaning(atlas, text):
        try:
            layer, labels = find_labels({key: one.table for key, one in atlas.layers.items()}, text)
        except InputError:
            return None
        return layer, [(one.index, one.abbreviation) for one in labels]

    for layer in first.layers.values():
        for label in (one for one in layer.table if one.hemisphere != "R"):
            for text in (label.abbreviation, label.abbreviation.lower(), label.stem.upper(), label.name):
                assert meaning(first, text) in (None, meaning(second, text)), text
    areas = [one.layers["areas"].labels.padded_to(first.grid).array for one in (first, second)]
    assert (areas[0] == areas[1]).all()


@pytest.mark.long
def test_the_tracts_lie_where_their_names_say(shared):
    atlas = load_atlas("marmoset-extended")

    def gap_mm(tract, other):
        points = mask_of(atlas, f"tracts:{tract}").filled_points()
        other = mask_of(atlas, other).filled_points(every=3) if isinstance(other, str) else other[:, None]
        return np.linalg.norm(points.T[:: len(points.T) // 2000 + 1, None] - other.T, axis=2).min()

    splenium = atlas.landmarks[2].position
    near = {"ac": atlas.anterior_commissure, "pc": atlas.posterior_commissure, "cc": splenium, "cic": "IC"}
    near |= {"csc": "SC", "ot": "LGN", "lgnf": "LGN", "lml": "GP", "alv": "HipF", "af": "Amy", "hi": "HB", "cp": "SNR"}
    assert {tract: gap_mm(tract, other) < 0.6 for tract, other in near.items()} == dict.fromkeys(near, True)
    for inner, outer in (("ec", "ex"), ("mml", "lml"), ("ml", "ll")):
        assert np.subtract(*(mask_of(atlas, f"{one}_L").filled_points()[0].mean() for one in (outer, inner))) > 0.3
    assert mask_of(atlas, "cerebellum").array[mask_of(atlas, "cbwm").array].mean() > 0.9


@pytest.mark.long
def test_the_extended_result_is_under_12_megabytes_and_counts_each_atlas_once(shared, tmp_path):
    file = segment(riken_path(), atlas="marmoset-extended").save(tmp_path)
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) < 12e6
    result = load_result(file)
    (target,) = result.where(label="BrainMINDS:V1_L")
    assert (target["atlases_agreeing"], target["atlases_compared"]) == (3, 3)
    assert [row["layer"] for row in result.where(scan_point(target))].count("NenckiMonash") == 1
    assert nearest(subject_of(result).files.labels("areas"), flip_ras_lps(scan_point(target))) == 126
    assert result.plan(scan_point(target)).figures["target"] == "V1_L"
