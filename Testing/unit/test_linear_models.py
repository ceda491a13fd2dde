import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from impec_brainseg.features.groups.design import Variable
from impec_brainseg.features.groups.model import build_model
from impec_brainseg.features.groups.request import GroupRequest
from impec_brainseg.features.groups.timing import plan_timing
from impec_brainseg.features.groups.visits import StoredVisit
from impec_brainseg.numerics.permutation import corrected_p, draw_permutations, smallest_p
from impec_brainseg.numerics.regression import Regression


def two_groups(first, second, *covariates):
    return np.column_stack([np.ones(first + second), np.arange(first + second) >= first, *covariates])


def test_fits_equal_those_of_statsmodels():
    random = np.random.default_rng(0)
    design, values = two_groups(5, 7, random.normal(size=12)), random.normal(10, 1, (12, 4))
    fit = Regression.of(design, values)
    for place, column in enumerate(values.T):
        other = sm.OLS(column, design).fit()
        assert fit.effect(1)[:, place] == pytest.approx([other.params[1], *other.conf_int()[1]])
        assert (fit.t(1)[place], fit.p(1)[place]) == pytest.approx((other.tvalues[1], other.pvalues[1]))
        for end in fit.ratio(1, 0)[1:, place]:
            assert other.t_test([-end, 1, 0]).pvalue == pytest.approx(0.05)
        size, *ends = fit.standardised(1)[:, place]
        assert size == pytest.approx(other.params[1] / np.sqrt(other.scale))
        below = stats.nct.cdf(other.tvalues[1], 9, np.array(ends) * other.tvalues[1] / size)
        assert below == pytest.approx([0.975, 0.025], abs=1e-4)


def test_a_small_study_is_enumerated_as_scipy_does():
    design, values = two_groups(4, 5), np.random.default_rng(1).normal(size=(9, 3))
    orders = draw_permutations(design, 5000, 0)

    def largest(first, second):
        return np.abs(stats.ttest_ind(values[first.astype(int)], values[second.astype(int)]).statistic).max()

    other = stats.permutation_test((np.arange(4), np.arange(4, 9)), largest, alternative="greater")
    assert (orders.is_exact, len(orders.rows)) == (True, 126)
    assert corrected_p(design, [1], values, orders).min() == pytest.approx(other.pvalue)


@pytest.mark.parametrize(("sizes", "least"), [((3, 3), 2 / 20), ((3, 4), 1 / 35), ((4, 4), 2 / 70)])
def test_a_huge_effect_gets_the_smallest_p(sizes, least):
    design = two_groups(*sizes)
    values = 1000 * design[:, 1:] + np.random.default_rng(2).normal(size=(len(design), 1))
    orders = draw_permutations(design, 5000, 0)
    assert smallest_p(design, 1, orders) == pytest.approx(least)
    assert corrected_p(design, [1], values, orders).item() == pytest.approx(least)


@pytest.mark.parametrize("has_gaps", [False, True])
def test_one_null_cohort_in_twenty_has_a_false_finding(has_gaps):
    """The labels are correlated and skewed, and depend on an age that differs between the groups."""
    random, false = np.random.default_rng(3), []
    for seed in range(1000):
        age = random.normal(size=12) + (np.arange(12) >= 6)
        design = two_groups(6, 6, age)
        values = np.exp(0.3 * (random.normal(size=(12, 30)) + random.normal(size=(12, 1)))) + age[:, None]
        if has_gaps:
            values[:2, :10] = np.nan
        false.append(corrected_p(design, [1], values, draw_permutations(design, 200, seed, has_gaps)).min() <= 0.05)
    assert 0.03 < np.mean(false) < 0.07


def test_single_precision_and_blocks_give_the_p_of_a_plain_permutation_test():
    random = np.random.default_rng(4)
    design, values = two_groups(20, 20, random.normal(size=40)), random.normal(size=(40, 5000))
    values[20:, :3] += 1.4
    orders, nuisance = draw_permutations(design, 100, 0), design[:, [0, 2]]
    residuals = values - nuisance @ np.linalg.lstsq(nuisance, values)[0]
    sizes = np.array([np.abs(Regression.of(design[order], residuals).t(1)) for order in orders.rows])
    expected = (sizes.max(1)[:, None] >= sizes[0]).mean(0)
    assert corrected_p(design, [1], values.astype(np.float32), orders)[0] == pytest.approx(expected)


def false_findings(cohorts, draw):
    """The share of cohorts in which a term that has no effect gets a corrected p of at most 0.05."""
    false = []
    for seed in range(cohorts):
        design, terms, values = draw(np.random.default_rng([seed, 30]))
        orders = draw_permutations(design, 200, seed, bool(np.isnan(values).any()))
        false.append(np.nanmin(corrected_p(design, terms, values, orders)) <= 0.05)
    return np.mean(false)


def test_two_strong_main_effects_do_not_pass_for_an_interaction():
    group, sex = np.arange(16) // 8, np.array([0, 0, 0, 1, 1, 1, 1, 1, 0, 0, 0, 0, 0, 1, 1, 1])
    model = build_model([Variable("group", group, ("a", "b")), Variable("sex", sex, ("F", "M"))], ["sex"])

    def draw(random):
        noise = np.exp(0.3 * (random.normal(size=(16, 30)) + random.normal(size=(16, 1))))
        return model.matrix, [2], noise + 3 * group[:, None] - 2 * sex[:, None]

    assert 0.03 < false_findings(600, draw) < 0.07


@pytest.mark.parametrize("how", ["slope", "visits"])
def test_animals_with_courses_of_their_own_and_missed_visits_give_no_false_group_by_time(how):
    """All decline, and the groups differ from the start. Taking the scans as the units would find a lot here."""
    design, days = two_groups(6, 6), np.array([0, 7, 14, 28])

    def draw(random):
        seen = [np.delete(days, random.integers(1, 4)) if random.random() < 0.25 else days for _ in design]
        visits = [[StoredVisit(name="", label=f"d{day}", place=None, years=day / 365) for day in own] for own in seen]
        _, timing = plan_timing([""] * 12, visits, GroupRequest(over_time=how), [])
        changes = []
        for course, own, size in zip(timing.courses, seen, 1 + 0.2 * design[:, 1], strict=True):
            rates = -0.003 + 0.001 * (random.normal(size=20) + random.normal())
            wobble = 0.005 * random.standard_t(5, (len(own), 20)).cumsum(0)
            changes.append(course.change(size * np.exp(own[:, None] * rates + wobble), in_percent=True).ravel())
        return design, [1], np.array(changes)

    assert 0.025 < false_findings(500, draw) < 0.075
