"""The cortex is measured in the scan, and is not the atlas's."""

import numpy as np
import pytest

from impec_brainseg import load_result, longitudinal, segment
from impec_brainseg.features.cortex.thickness_table import doubts_of
from support.atrophy import Atrophy, measured_mm3, revisited
from support.measures import area_differences
from support.real_data import riken_path
from support.simulation import Recipe, Simulation

FIELD = (46, 54, 40)


@pytest.fixture(scope="module")
def healthy(marmoset):
    one = Simulation(marmoset, Recipe(81, field=FIELD))
    return one, segment(one.scan.image(), atlas=marmoset).volumes


@pytest.mark.parametrize(
    "atrophy",
    [
        Atrophy("white", 0.2),
        pytest.param(Atrophy("pial", 0.2), marks=pytest.mark.long),
        pytest.param(Atrophy("white", -0.1), marks=pytest.mark.long),
    ],
    ids=str,
)
def test_segment_reports_a_change_of_thickness_at_its_size(marmoset, healthy, atrophy):
    later, loss = revisited(healthy[0], 1, atrophy)
    before, after = (
        measured_mm3(rows, marmoset, "") for rows in (healthy[1], segment(later.scan.image(), atlas=marmoset).volumes)
    )
    assert 1 - after / before == pytest.approx(loss, rel=0.2)


@pytest.mark.long
def test_longitudinal_reports_a_small_loss_at_its_size(marmoset):
    """Over four animals, since one's share of so small a loss scatters by 0.05."""
    shares = []
    for seed in range(81, 85):
        first = Simulation(marmoset, Recipe(seed, field=FIELD))
        later, loss = revisited(first, seed - 79, Atrophy("white", 0.06))
        rows = longitudinal([first.scan.image(), later.scan.image()], marmoset, names=["a", "b"]).change
        before, after = (
            measured_mm3([row for row in rows if row["visit"] == one], marmoset, "", "volume_mm3") for one in "ab"
        )
        shares.append((1 - after / before) / loss)
    assert np.mean(shares) == pytest.approx(1, abs=0.2)
    assert shares == pytest.approx([1] * 4, abs=0.3)


@pytest.fixture(scope="module")
def riken_t1w(riken_result, tmp_path_factory):
    """A copy, since measuring the cortex adds to a result."""
    return load_result(riken_result.save(tmp_path_factory.mktemp("riken")))


@pytest.mark.long
def test_two_weightings_of_a_real_head_agree(marmoset, riken_t1w):
    volume, thickness_mm = area_differences(riken_t1w, segment(riken_path("T2w"), atlas=marmoset))
    assert np.median(volume) < 0.04
    assert np.mean(thickness_mm <= 0.3) >= 0.95


def test_thickness_is_marked_in_the_lateral_sulcus_and_not_on_the_convexity(riken_t1w):
    rows = {row["abbreviation"]: row for row in riken_t1w.cortex()}
    marked = {name for name, row in rows.items() if doubts_of(row)}
    assert {"Ipro_R", "Pir_L", "Pir_R"} <= marked
    assert not {"V1_L", "A4ab_L", "PE_R", "MT_R"} & marked
    assert len(marked) < len(rows) / 3
    assert all((row["thickness_mm"] or 0) < 3 for name, row in rows.items() if name not in marked)
    assert 6 < rows["Pir_L"]["surface_mm2"] < 15  # MBM's own surface gives it 11.9.
