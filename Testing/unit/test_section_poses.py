from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from impec_brainseg.features.histology.chain import chain_scores
from impec_brainseg.features.histology.geometry import MOST_TURN, SectionPlacement, turn_between


def lying(degrees, mirror):
    """A section whose photograph was turned anticlockwise from upright. The picture's y runs down."""
    turned = Rotation.from_euler("z", degrees, degrees=True).as_matrix()[:2, :2]
    return SectionPlacement.linear(SimpleNamespace(count=5), np.diag([1 if mirror else -1, -1]) @ turned, np.zeros(2))


def test_a_top_at_the_pictures_left_needs_a_quarter_turn_clockwise():
    placement = lying(90, False)
    assert placement.matrix @ [-1, 0] == pytest.approx([0, 1])
    assert placement.turn_degrees == pytest.approx(90)


@given(st.floats(-180, 180), st.floats(-170, 170), st.booleans())
def test_a_step_turns_a_section_only_so_far(first, further, mirror):
    start, wanted = lying(first, mirror), lying(first + further, mirror)
    moved = start.stepped(start.coefficients - wanted.coefficients)
    assert turn_between(moved.turn_degrees, first + np.clip(further, -MOST_TURN, MOST_TURN)) < 1e-4
    assert moved.is_mirror == mirror


@given(st.lists(st.integers(1, 3), min_size=2, max_size=5), st.integers(0, 99))
def test_a_chains_scores_are_those_of_trying_every_series(counts, seed):
    rng = np.random.default_rng(seed)
    own = [rng.normal(size=count) for count in counts]
    links = [rng.normal(size=counts[n : n + 2]) for n in range(len(counts) - 1)]
    totals = np.zeros(counts)
    for poses in product(*map(range, counts)):
        totals[poses] = sum(one[at] for one, at in zip(own, poses, strict=True))
        totals[poses] += sum(link[poses[n : n + 2]] for n, link in enumerate(links))
    for n, scores in enumerate(chain_scores(own, links)):
        assert scores == pytest.approx(np.moveaxis(totals, n, 0).reshape(counts[n], -1).max(1))
