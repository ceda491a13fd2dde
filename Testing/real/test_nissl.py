"""A real Nissl series against an atlas made from another mouse's MRI."""

import json
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from impec_brainseg import InputError, sections
from impec_brainseg.features.histology.geometry import turn_between
from support import nissl
from support.command import rows_of, run
from support.real_data import SOURCES

pytestmark = pytest.mark.long
SCALE = {"spacing": nissl.SPACING_MM, "pixel": nissl.PIXEL_MM}
MOUNTED_DEGREES = -6  # By eye, every section leans about so.


@pytest.fixture(scope="module")
def atlas(shared, tmp_path_factory):
    return nissl.atlas_folder(
        tmp_path_factory.mktemp("atlas"), "mouse1", SOURCES / "mouse1_T2w.nii.gz", SOURCES / "mouse1_dseg.nii.gz"
    )


@pytest.fixture(scope="module")
def series(shared):
    return nissl.slides()


def fit(tmp_path, atlas, slides, *save, **changes):
    folder = nissl.write_series(tmp_path / "in", slides, *save)
    return sections(folder, tmp_path / "out", **SCALE | {"atlas": atlas, "points": folder / "points.csv"} | changes)


def by_number(record):
    return {row["section"]: row for row in record["sections"]}


def test_the_series_runs_as_it_is(atlas, series, tmp_path):
    points = nissl.write_series(tmp_path / "marked", series, lambda *_: None) / "points.csv"
    flags = ("--spacing", nissl.SPACING_MM, "--pixel", nissl.PIXEL_MM, "--atlas", atlas, "--points", points)
    said = run("sections", nissl.FOLDER, *flags, "-o", tmp_path / "out").err
    assert "MD787_2_[0020]" in said
    rows = {int(row["section"]): row for row in rows_of((tmp_path / "out/sections.tsv").read_text())}
    assert (rows.pop(120)["state"], rows.pop(1340)["state"]) == ("blank", "missing")
    assert max(turn_between([float(row["turn"]) for row in rows.values()], MOUNTED_DEGREES)) < 15
    assert "yes" not in {row["flipped"] for row in rows.values()}
    poor = [number for number, row in rows.items() if row["state"] == "poor"]
    assert len(poor) <= 9
    assert 1080 in poor  # Its loose cap of cortex lies where the guide has none.
    assert f"Sections {', '.join(map(str, poor))} fit poorly" in said
    found = rows_of((tmp_path / "out/points.tsv").read_text())
    assert len(nissl.wrong_points(found)) <= 0.12 * len(found)
    assert json.loads((tmp_path / "out/sections.json").read_text())["cut"]["direction"] == "front to back"


def test_turned_and_broken_sections_are_placed_and_a_stray_one_is_named(atlas, series, tmp_path):
    turns = {460: 180, 740: 90, 980: 215, 1200: 180, 1300: 270}
    slides = {one.number: nissl.turned(one, turns.get(one.number, 0)) for one in series[14:]}
    slides[840] = nissl.split(slides[840], 16)
    slides[640] = replace(slides[880], number=640)
    record = fit(tmp_path, atlas, slides.values())
    rows = by_number(record)
    for number, degrees in turns.items():
        assert turn_between(rows[number]["turn"], degrees + MOUNTED_DEGREES) < 15
    assert (rows[640]["state"], rows[840]["state"]) == ("poor", "good")
    assert not [row for row in nissl.wrong_points(record["points"]) if row["section"] in (840, *turns)]


@pytest.mark.parametrize(("save", "channel"), [(nissl.save_two_channels, "2"), (nissl.save_48_bits, "blue")])
def test_fluorescent_files_are_read_from_their_counterstain(save, channel, atlas, series, tmp_path):
    record = fit(tmp_path, atlas, series[24:49], save)
    assert record["channel"] == channel
    assert len(nissl.wrong_points(record["points"])) <= 3


def test_a_tracers_channel_does_not_pass(atlas, series, tmp_path):
    record = fit(tmp_path, atlas, series[24:49], nissl.save_two_channels, channel=1, points=None)
    assert (record["channel"], record["quality"]["verdict"]) == ("1", "fail")


def test_a_part_of_the_brain_is_not_taken_upside_down(atlas, series, tmp_path):
    record = fit(tmp_path, atlas, series[42:])
    assert max(turn_between([row["turn"] for row in record["sections"] if row["file"]], MOUNTED_DEGREES)) < 20
    assert len(nissl.wrong_points(record["points"])) <= 0.15 * len(record["points"])


def test_corrections_are_obeyed_and_their_table_is_never_replaced(atlas, series, tmp_path):
    slides = [nissl.flipped(one) if one.number == 740 else one for one in series[22:49]]
    first = fit(tmp_path, atlas, slides)
    assert by_number(first)[740]["flipped"] == "unknown"
    assert {row["section"] for row in nissl.wrong_points(first["points"])} >= {740}
    table = tmp_path / "out/corrections.tsv"
    cells = {740: "\t\tyes\t", 840: "\t\t\tyes", 900: "\t180\t\t"}
    text = table.read_text()
    for number, row in cells.items():
        text = text.replace(f"s{number}.png\t\t\t\t", f"s{number}.png\t{row}")
    table.write_text(text)
    given = SCALE | {"atlas": atlas, "points": tmp_path / "in/points.csv", "overwrite": True}
    second = sections(tmp_path / "in", tmp_path / "out", corrections=table, **given)
    rows = by_number(second)
    assert (rows[740]["flipped"], rows[840]["state"], rows[900]["state"]) == ("yes", "left out", "poor")
    assert turn_between(rows[900]["turn"], 180) <= 40
    assert 740 not in {row["section"] for row in nissl.wrong_points(second["points"])}
    assert "6 points lie on sections that are left out, and are not counted." in second["quality"]["reasons"]
    assert not (tmp_path / "out/labels/s840_dseg.png").exists()
    labels = np.asarray(Image.open(tmp_path / "out/labels/s740_dseg.png"))
    assert labels[68, labels.shape[1] - 1 - 130] == 20 + nissl.STRUCTURES["hippocampus"]
    third = sections(tmp_path / "in", tmp_path / "out", **given)
    assert any("corrections that were not used" in reason for reason in third["quality"]["reasons"])
    assert table.read_text() == text


def test_a_shuffled_series_fails(atlas, series, tmp_path):
    record = fit(tmp_path, atlas, nissl.shuffled(series[::2], np.random.default_rng(0)), spacing=0.4, points=None)
    assert record["quality"]["verdict"] == "fail"


def test_another_species_fails_even_at_the_right_size(marmoset, series, tmp_path):
    with pytest.raises(InputError, match="this species'"):
        fit(tmp_path, marmoset, series[::2], spacing=0.4, points=None)
    record = sections(tmp_path / "in", tmp_path / "out", atlas=marmoset, spacing=0.4 * 2.3, pixel=2.3 * nissl.PIXEL_MM)
    assert record["quality"]["verdict"] == "fail"
