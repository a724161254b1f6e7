"""Each replicate is judged by its own df, whatever the others of its block did."""

import itertools

import numpy as np
import pytest
from scipy import stats

import longplan
from longplan.fitting.contract import Fits
from longplan.plan.hypothesis import Hypothesis
from longplan.simulation.decisions import covers, rejects


def two_sided(alpha):
    return Hypothesis(alpha=alpha, direction="two-sided", margin=0.0, equivalence=None)


@pytest.mark.parametrize("failed", [0, -1, np.nan, 1e-12, 1e-3, np.inf])
@pytest.mark.parametrize("alpha", [0.05, 1e-6])
def test_one_replicates_df_do_not_sway_the_others(failed, alpha):
    generator = np.random.default_rng(1)
    df, estimate = generator.uniform(1, 12, 2000), generator.standard_cauchy(2000) * 5
    df[7] = failed
    fits = Fits(estimate=estimate, se=np.ones(2000), df=df, status=np.zeros(2000, int))
    hypothesis = two_sided(alpha)
    expected = 2 * stats.t.sf(np.abs(estimate), df) < alpha
    assert (rejects(fits, hypothesis) == expected).all()
    assert (covers(fits, 0.0, hypothesis) == ~expected).all()


def test_a_block_in_which_every_fit_failed_has_no_rejection():
    fits = Fits(estimate=np.full(3, 9.0), se=np.ones(3), df=np.zeros(3), status=np.zeros(3, int))
    assert not rejects(fits, two_sided(0.05)).any()


def test_lost_clusters_give_the_mean_power_of_the_trials_that_are_left():
    """An arm with one cluster has no df, and a block of replicates nearly always holds one."""
    trial = {
        "effect": 0.6,
        "design": {"kind": "parallel", "visits": 1, "estimand": "average"},
        "outcome": {"family": "count", "mean": 3},
        "cluster": {"size": 30, "icc": 0.07},
    }

    def power(**keys):
        return longplan.simulate(trial | keys, 8000, seed=1, threads=1, null=False).power

    expected = sum(
        stats.binom.pmf(left, 3, 0.8).prod() * power(n=list(left))
        for left in itertools.product((2, 3), repeat=2)
    )
    assert power(n=[3, 3], missing={"clusters": 0.2}) == pytest.approx(expected, abs=0.025)
