"""Interactions, visits and vertices in `group`, against statsmodels and against what was planted."""

import json
import shutil
import warnings

import nibabel
import numpy as np
import pandas as pd
import pytest
import SimpleITK as sitk
import statsmodels.formula.api as smf
from PIL import Image

from impec_brainseg import InputError, group, load_result, review
from impec_brainseg.core.result.folder import read_result
from impec_brainseg.features.cortex.resampled import common_surface, common_thickness
from impec_brainseg.features.groups.pictures import scale_for
from impec_brainseg.features.groups.vertices import sheet_of
from impec_brainseg.io.surfaces.gifti import encode_values
from support.cohorts import altered
from support.command import refusal, run
from support.phantoms import subject_of

QUICK = {"layers": "structures", "voxelwise": False, "overwrite": True, "permutations": 200}
DAYS, SPOT = (0, 7, 28), (6.0, -8.0, 10.0)


@pytest.fixture(scope="module")
def visits(phantom_folder, tmp_path_factory):
    """Eight animals at three visits. The last four lose 9 % of the left putamen, and the males of them more."""
    folder, files, rows = tmp_path_factory.mktemp("visits"), read_result(phantom_folder), []
    for animal, day in ((animal, day) for animal in range(8) for day in DAYS):
        name, loss = f"m{animal}d{day}", (animal > 3) * (0.09 + 0.04 * (animal % 2)) * day / 28
        shrunk_at = SPOT if loss and day == 28 else None
        altered(files, folder / name, len(rows), {"putamen_L": (1 - loss) * (1 + 0.02 * animal)}, shrunk_at)
        volume = next(row for row in read_result(folder / name).volumes if row["abbreviation"] == "putamen_L")
        own = {
            "group": ["sham", "stroke"][animal > 3],
            "sex": "FM"[animal % 2],
            "age": [3, 5, 4, 7, 2, 6, 8, 3.5][animal],
        }
        rows.append(
            {
                "result": str(folder / name),
                "animal": f"m{animal}",
                "day": day,
                **own,
                "y": volume["subvoxel_volume_mm3"],
            }
        )
    table = pd.DataFrame(rows)
    return table.assign(change=100 * (table["y"] / table.groupby("animal")["y"].transform("first") - 1))


def compared(table, folder, **options):
    table.drop(columns=["y", "change"]).sample(frac=1, random_state=0).to_csv(folder / "design.csv", index=False)
    found = group(folder / "design.csv", folder / "out", **QUICK | options)
    return {row["contrast"]: row for row in found["effects"] if row["abbreviation"] == "putamen_L"}, found


def assert_same(row, fit, term):
    ours = [row[column] for column in ("n", "effect", "effect_low", "effect_high", "p_uncorrected")]
    assert ours == pytest.approx([fit.nobs, fit.params[term], *fit.conf_int().loc[term], fit.pvalues[term]], rel=1e-6)


def test_interactions_with_a_factor_and_with_a_number_are_those_of_statsmodels(visits, tmp_path):
    last = visits[visits["day"] == 28].drop(columns="day")
    rows, found = compared(last, tmp_path, interactions="sex")
    assert_same(
        rows["(stroke - sham) x (M - F)"], smf.ols("y ~ group * sex + age", last).fit(), "group[T.stroke]:sex[T.M]"
    )
    assert_same(rows["stroke - sham"], smf.ols("y ~ group * C(sex, Sum) + age", last).fit(), "group[T.stroke]")
    assert "group x sex" in found["methods"]
    rows, _ = compared(last, tmp_path, interactions=["age"], covariates=[])
    assert_same(
        rows["(stroke - sham) x (per unit of age)"], smf.ols("y ~ group * age", last).fit(), "group[T.stroke]:age"
    )
    with pytest.raises(InputError, match="some combination has no animal"):
        compared(last.assign(sex=list("FMFMFFFF")), tmp_path, interactions="sex")


def test_over_four_weeks_a_loss_is_in_plain_percent_in_the_table_and_the_map_unless_a_rate_is_asked_for(
    visits, tmp_path
):
    def at_spot():
        image = sitk.ReadImage(tmp_path / "out/contrast-1_stat-percent_statmap.nii.gz")
        return image[image.TransformPhysicalPointToIndex(SPOT)]

    females = visits[(visits["sex"] == "F") & (visits["day"] != 7)]
    options = {"time": "day", "covariates": [], "voxelwise": True}
    (row,), percent = compared(females, tmp_path, **options)[0].values(), at_spot()
    assert (row["measure"], row["effect"], percent) == (
        "change_percent",
        pytest.approx(-9, abs=2),
        pytest.approx(-18, abs=4),
    )
    rows, found = compared(females, tmp_path, change_as="rate", **options)
    assert [rows["stroke - sham"]["effect"], at_spot()] == pytest.approx(
        np.array([row["effect"], percent]) * 365.25 / 28, rel=1e-4
    )
    assert "extrapolated from a median of 28 days" in " ".join(found["warnings"])
    years = females.assign(day=females["day"] / 28 * 730.5)
    rate = compared(years, tmp_path, time="day", covariates=[])[0]["stroke - sham"]
    assert (rate["measure"], rate["effect"]) == ("rate_percent_per_year", pytest.approx(row["effect"] / 2))


def test_a_slope_is_the_group_by_time_term_of_a_mixed_model_with_the_animal_as_its_unit(visits, tmp_path):
    (row,) = compared(visits, tmp_path, time="day", over_time="slope", covariates=[])[0].values()
    slopes = visits.groupby(["animal", "group"])[["day", "change"]].apply(
        lambda own: 28 * np.polyfit(*own.T.to_numpy(), 1)[0]
    )
    assert_same(row, smf.ols("slope ~ group", slopes.reset_index(name="slope")).fit(), "group[T.stroke]")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Of a variance near zero, which does not touch the fixed effects.
        mixed = smf.mixedlm("change ~ group * I(day / 28)", visits, groups="animal", re_formula="~I(day / 28)").fit()
    assert row["effect"] == pytest.approx(mixed.params["group[T.stroke]:I(day / 28)"], rel=1e-6)


def test_each_visit_has_its_contrast_and_a_rejected_one_costs_only_itself(visits, tmp_path):
    table = visits.copy()
    table.loc[4, "result"] = str(shutil.copytree(table.loc[4, "result"], tmp_path / "m1d7"))
    review(tmp_path / "m1d7", "rejected")
    rows, found = compared(table, tmp_path, time="day", over_time="visits", covariates="age", voxelwise=True)
    for day, own in table.drop(index=4).query("day > 0").groupby("day"):
        assert_same(rows[f"stroke - sham at {day}"], smf.ols("change ~ group + age", own).fit(), "group[T.stroke]")
    maps = [sitk.ReadImage(tmp_path / f"out/contrast-{number}_stat-percent_statmap.nii.gz") for number in (1, 2)]
    assert [one[one.TransformPhysicalPointToIndex(SPOT)] for one in maps] == pytest.approx([0, -18], abs=4)
    assert all(words in found["methods"] for words in ("to each later one (7, 28)", "contrasts and visits", "Matthews"))
    assert found["methods"][:40] in (tmp_path / "out/report.html").read_text("utf-8")


def test_unlike_spans_are_matched_or_scaled_and_never_pass_for_an_effect(visits, tmp_path):
    dropped = visits[(visits["day"] < 28) | (visits["group"] == "sham")]
    rows, found = compared(dropped, tmp_path, time="day", covariates=[])
    assert_same(rows["stroke - sham"], smf.ols("change ~ group", visits[visits["day"] == 7]).fit(), "group[T.stroke]")
    assert "change is taken from 0 to 7" in " ".join(found["warnings"])
    assert "change from visit 0 to visit 7 (median 7 days)" in found["methods"]
    apart = dropped[(dropped["day"] != 7) | (dropped["group"] == "stroke")]
    assert compared(apart, tmp_path, time="day")[0]["stroke - sham"]["measure"] == "change_percent_per_18_days"
    with pytest.raises(InputError, match=r"which plain change ignores.*confounded"):
        compared(apart, tmp_path, time="day", change_as="percent")


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {}, "--time COLUMN"),
        ({"day": ["drug", "placebo", "x"] * 8}, {"time": "day"}, "is not plain"),
        ({"day": [0, 7, 7] * 8}, {"time": "day"}, "two rows for m"),
        ({"group": ["a", "b", "b"] * 8}, {"time": "day", "effect": "group"}, "differs between its visits"),
        ({"day": ["pre", "post1", "post2"] * 8}, {"time": "day", "over_time": "slope"}, "needs a date"),
        ({"day": ["pre", "post1", "post2"] * 8}, {"time": "day", "change_as": "rate"}, "needs a date"),
        ({}, {"time": "day", "interactions": "day"}, "already an interaction with time"),
    ],
)
def test_visits_that_cannot_be_read_as_meant_are_refused(visits, tmp_path, change, options, message):
    with pytest.raises(InputError, match=message):
        compared(visits.assign(**change), tmp_path, **options)


def test_neither_a_wild_label_nor_a_wild_finding_sets_the_reports_colours():
    effects = np.array([*np.linspace(-1, 1, 40), -9, 17800])
    scale = scale_for(effects, effects == -9, "% of local volume")
    assert (scale.high, scale.ends[1]) == (9, "> 9")
    assert scale_for(effects, np.abs(effects) > 5, "% of local volume").high == 100


@pytest.fixture(scope="module")
def measured(phantom_folder, tmp_path_factory):
    (result := load_result(phantom_folder)).cortex()
    return result.save(tmp_path_factory.mktemp("cortex")).parent


def test_thickness_is_compared_at_each_vertex_and_a_figure_shows_it(measured, tmp_path):
    """Half the animals are 0.3 mm thinner within 3 mm of a place on the left, and all have noise of their own."""
    files, random = read_result(measured), np.random.default_rng(0)
    thickness, (points, _) = common_thickness(files), common_surface(files, "L")
    distances = np.linalg.norm(points.T - points[:, points[2].argmax()], axis=1)
    values = []
    for number in range(8):
        own = {side: one + random.normal(0, 0.1, one.shape) for side, one in thickness.items()}
        own["L"] -= 0.3 * (distances < 3) * (number > 3)
        values.append(own["L"].astype(np.float32))
        changed = {f"hemi-{side}_desc-common_thickness.shape.gii": encode_values(own[side], side, "") for side in own}
        changed["seg-areas_thickness.tsv"] = f"layer\tindex\tthickness_mm\nareas\t1\t{random.normal(2, 0.1)}".encode()
        altered(files.revised(changed), tmp_path / str(number), number)
    (tmp_path / "d.csv").write_text(
        "\n".join(["result,group", *(f"{number},{'ab'[number > 3]}" for number in range(8))])
    )
    command = ["group", tmp_path / "d.csv", "-o", tmp_path / "out", "--measure=thickness", "--overwrite"]

    def stat(side, name):
        return nibabel.load(tmp_path / f"out/contrast-1_hemi-{side}_stat-{name}_statmap.shape.gii").agg_data()

    run(*command, "--smooth=0")
    vertex = int(distances.argmin())
    table = pd.DataFrame({"y": np.array(values, float)[:, vertex], "b": np.arange(8) // 4})
    assert stat("L", "t")[vertex] == pytest.approx(smf.ols("y ~ b", table).fit().tvalues["b"], rel=1e-4)
    assert "vertices have a corrected p" in run(*command).err
    found = stat("L", "pcorrected") <= 0.05
    assert (found[distances < 2].mean() > 0.9, distances[found].max() < 4, stat("R", "pcorrected").min() > 0.05) == (
        True,
    ) * 3
    assert np.median(stat("L", "effect")[distances < 1.5]) == pytest.approx(-0.3, abs=0.02)
    maps = [tmp_path / f"out/contrast-1_hemi-R_stat-{name}_statmap.shape.gii" for name in ("effect", "pcorrected")]
    run("figure", measured, "--view=dorsal", "--overlay", maps[0], "--p-values", maps[1], "-o", tmp_path / "f.png")

    picture = np.asarray(Image.open(tmp_path / "f.png"), float)[:-150]
    assert 0.2 < np.nonzero(picture[..., 2] - picture[..., 0] > 60)[1].mean() / picture.shape[1] < 0.5
    record = json.loads((run_file := tmp_path / "3/head_run.json").read_text())
    del record["cortex"]["mesh"]
    run_file.write_text(json.dumps(record))
    assert "Vertices are not tested, since 3 lack the common mesh" in run(*command).err
    assert not list(tmp_path.glob("out/*.gii"))
    assert "from 0 to" in refusal(*command, "--smooth=1e30")


def test_smoothing_along_the_mesh_has_about_the_width_that_is_asked_for(measured):
    subject = subject_of(load_result(measured))
    sheet, widths = sheet_of(subject.files, subject.size_mm, 2.0), []
    seeds = np.flatnonzero(sheet.points[2] > np.percentile(sheet.points[2], 80))[::300]
    spread = np.zeros((len(seeds), 1, sheet.points.shape[1]), np.float32)
    spread[np.arange(len(seeds)), 0, seeds] = 1
    for seed, (own,) in zip(seeds, sheet.smoothed(spread, np.zeros(0)), strict=True):
        widths.append(
            2.355 * np.sqrt(np.average(np.square(sheet.points.T - sheet.points[:, seed]).sum(1), weights=own) / 2)
        )
    assert np.median(widths) == pytest.approx(2.0, rel=0.15)
