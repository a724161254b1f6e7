import numpy as np
import pytest
from scipy import stats

from longplan.kernels.draw.binomial import MOST_TRIALS, binomials


@pytest.mark.parametrize("risk", [0, 1e-12, 0.02, 0.3, 0.5, 0.8, 1 - 1e-12, 1])
def test_totals_are_scipys_quantiles_of_the_same_levels(risk):
    trials = np.array([0, 1, 2, 7, 30, 99, MOST_TRIALS])
    found = binomials(trials, np.full((301, 7), risk), np.random.default_rng(1))
    levels = np.random.default_rng(1).random((301, 7))
    rarer = stats.binom.ppf(levels, trials, min(risk, 1 - risk))
    assert (found == (rarer if risk <= 0.5 else trials - rarer)).all()
