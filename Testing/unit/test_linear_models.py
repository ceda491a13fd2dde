import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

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
