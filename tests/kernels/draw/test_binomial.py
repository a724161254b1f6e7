import numpy as np
import pytest
from scipy import stats

from longplan.kernels.draw.binomial import MOST_TRIALS, binomials, multinomials


@pytest.mark.parametrize("risk", [0, 1e-12, 0.02, 0.3, 0.5, 0.8, 1 - 1e-12, 1])
def test_totals_are_scipys_quantiles_of_the_same_levels(risk):
    trials = np.array([0, 1, 2, 7, 30, 99, MOST_TRIALS])
    found = binomials(trials, np.full((301, 7), risk), np.random.default_rng(1))
    levels = np.random.default_rng(1).random((301, 7))
    rarer = stats.binom.ppf(levels, trials, min(risk, 1 - risk))
    assert (found == (rarer if risk <= 0.5 else trials - rarer)).all()


def test_multinomial_counts_have_their_means_and_covariances():
    trials, chances = np.array([12, 40]), np.array([[0.1, 0, 0.6, 0.3, 0], [0, 0, 0.2, 0.2, 0.6]])
    counts = multinomials(trials, chances, 40_000, np.random.default_rng(1))
    assert (counts.sum(axis=2) == trials).all()
    assert not counts[:, chances == 0].any()
    for own, number, shares in zip(counts.swapaxes(0, 1), trials, chances, strict=True):
        assert own.mean(axis=0) == pytest.approx(number * shares, abs=0.06)
        covariance = number * (np.diag(shares) - np.outer(shares, shares))
        assert np.cov(own.T) == pytest.approx(covariance, abs=0.25)
