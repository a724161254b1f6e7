"""The default test of correlations, against the exact distribution of r and against simulation."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import longplan


def study(n, effect, **design):
    return {"n": n, "effect": effect, "design": {"kind": "correlations", **design}}


def chance_below(value, rho, n):
    """r / sqrt(1 - r²) is (theta × chi_(n-1) + Z) / chi_(n-2), with theta that ratio of rho."""
    lengths = stats.chi.ppf((np.arange(2000) + 0.5) / 2000, n - 1)
    shifts = rho / np.sqrt(1 - rho**2) * lengths
    return special.nctdtr(n - 2, shifts, np.sinh(value) * np.sqrt(n - 2)).mean()


@pytest.mark.parametrize(("n", "rho", "effect"), [(20, 0.5, 0.3), (25, 0.6, -0.4), (60, 0.1, 0.3)])
def test_one_correlation_against_its_exact_distribution(n, rho, effect):
    def rejects(width, truth):
        below, within = (chance_below(np.arctanh(rho) + end, truth, n) for end in (-width, width))
        return below + 1 - within

    width = optimize.brentq(lambda width: rejects(width, rho) - 0.05, 0.1, 0.6)
    found = longplan.solve(study(n, effect, hypothesis="level", visits=1, rho=rho))
    assert found.power == pytest.approx(rejects(width, rho + effect), abs=0.01)


def test_a_stated_z_test_keeps_the_large_sample_formula():
    keys = study(20, 0.3, hypothesis="level", visits=1, rho=0.5) | {"analysis": {"test": "z"}}
    shift = (np.arctanh(0.8) - np.arctanh(0.5)) * 20**0.5
    expected = special.ndtr(np.array([shift, -shift]) + special.ndtri(0.025)).sum()
    assert longplan.solve(keys).power == pytest.approx(expected)


OVER_VISITS = {"visits": 3, "x_correlation": 0.5}
LAST_AND_FIRST = {"contrast": [1, 0, -1], "shared_y": True}
SMALL = [
    study(26, -0.25, hypothesis="level", rho=0.55, y_correlation=0.5, **OVER_VISITS),
    study(24, 0.3, hypothesis="change", rho=0.5, shared_y=True, **OVER_VISITS) | {"sides": 1},
    study(24, None, hypothesis="contrast", rho=[0.5, 0.6, 0.8], **LAST_AND_FIRST, **OVER_VISITS),
]


@pytest.mark.parametrize("keys", SMALL)
def test_small_studies_are_near_their_simulation(keys):
    found = longplan.simulate(keys, 20_000, seed=1, threads=1, null=False)
    assert found.formula_power == pytest.approx(found.power, abs=0.02)


@pytest.mark.parametrize("keys", SMALL[:2])
def test_power_is_alpha_under_the_null_and_rises_with_n(keys):
    assert longplan.solve(keys | {"effect": 0}).power == pytest.approx(0.05)
    powers = [longplan.solve(keys | {"n": n}).power for n in range(4, 80, 3)]
    assert (np.diff(powers) > 0).all()
