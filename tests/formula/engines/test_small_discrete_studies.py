"""The terms that small binary and count studies need, against enumeration and simulation."""

import numpy as np
import pytest
from scipy import special, stats

import longplan

ONE_VISIT = {"kind": "parallel", "visits": 1, "estimand": "average"}
STUDIES = {
    "clusters with rare events": {
        "n": [15, 15],
        "effect": 1.3,
        "design": ONE_VISIT,
        "outcome": {"family": "binary", "mean": 0.05},
        "cluster": {"size": 25, "icc": 0.08},
    },
    "a logistic wedge": {
        "n": 39,
        "effect": 1.8,
        "design": {"kind": "stepped-wedge", "steps": 3},
        "outcome": {"family": "binary", "mean": 0.2, "random": {"intercept_sd": 1}},
    },
    "skewed counts": {
        "n": [20, 20],
        "effect": 1.2,
        "design": {"kind": "pre-post", "pre": 1, "post": 2},
        "outcome": {"family": "count", "mean": 2, "dispersion": 8, "correlation": 0.3},
    },
    "clusters whose variance follows their mean": {
        "n": [6, 6],
        "effect": 0.9,
        "design": {"kind": "pre-post", "pre": 2, "post": 2, "randomized": False},
        "outcome": {"mean": 1.8, "sd": 1},
        "cluster": {"size": 20, "sampling": "cross-sectional", "k": 0.4, "cac": 0.6},
    },
    "lost clusters": {
        "n": [7, 7],
        "effect": 0.75,
        "design": ONE_VISIT,
        "outcome": {"sd": 1},
        "cluster": {"size": 30, "icc": 0.15},
        "missing": {"clusters": 0.2},
    },
}


@pytest.mark.parametrize("name", STUDIES)
def test_the_formula_is_near_the_simulation(name):
    found = longplan.simulate(STUDIES[name], 12_000, seed=1, threads=1, null=False)
    assert found.formula_power == pytest.approx(found.power, abs=0.025)


def test_trials_with_no_estimate_do_not_count_as_successes():
    """Many trials have nothing but events in the treated arm at the last visit."""
    design = {"kind": "parallel", "visits": 4, "estimand": "last"}
    outcome = {"family": "binary", "mean": 0.35, "random": {"intercept_sd": 0.6}}
    study = {"n": [14, 14], "effect": 2.6, "design": design, "outcome": outcome}
    found = longplan.simulate(study, 4000, seed=1, threads=1, null=False)
    assert found.failed > 400
    assert found.power - 0.1 < found.formula_power < found.power + 0.02
    assert "few-events" in [warning.code for warning in found.solution.warnings]


def test_walds_test_of_two_poisson_totals_against_enumeration():
    """With clusters that do not differ, the fit is near log(b / a), with variance 1/a + 1/b."""
    counts = np.arange(1, 200)
    a, b = counts[:, None], counts
    chances = stats.poisson.pmf(a, 6) * stats.poisson.pmf(b, 21)
    exact = chances[np.abs(np.log(b / a)) > 1.96 * np.sqrt(1 / a + 1 / b)].sum()
    first_order = special.ndtr(np.log(3.5) / np.sqrt(1 / 6 + 1 / 21) - 1.96)
    outcome = {"family": "count", "mean": 0.003, "random": {"intercept_sd": 0}}
    study = {"n": [2000, 2000], "effect": np.log(3.5), "design": ONE_VISIT, "outcome": outcome}
    assert exact - first_order > 0.05
    assert abs(longplan.solve(study).power - exact) < (exact - first_order) / 2


@pytest.mark.parametrize("name", STUDIES)
def test_power_is_alpha_under_the_null_and_rises_with_n(name):
    study = longplan.Study(**STUDIES[name])
    assert longplan.solve(study.changed({"effect": 0})).power == pytest.approx(0.05, abs=0.012)
    powers = [longplan.solve(study.changed({"n": n})).power for n in range(9, 120, 6)]
    assert (np.diff(powers) > -1e-9).all()
