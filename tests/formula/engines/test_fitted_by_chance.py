"""What non-adherence and fitted weights do to an estimate, against enumeration and simulation."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest

import longplan
from longplan.formula.engines.score_shape import _left_out
from longplan.formula.information.fitted_weights import Weighting, fitted_weights
from longplan.formula.solving.problem import Problem

# The formula misses each of these by 0.03 or more without the term that its name gives.
STUDIES = {
    "singular fits of clusters' slopes lower a crossover's standard error": {
        "n": [11, 10],
        "effect": 0.222,
        "design": {"kind": "custom", "schedule": [[0, 1, 0], [1, 0, 1]]},
        "outcome": {"random": {"residual_sd": 1}},
        "cluster": {"size": 15, "sampling": "cross-sectional"}
        | {"random": {"intercept_sd": 0.28, "slope_sd": 0.04, "period_sd": 0.18}},
    },
    "non-adherence skews a normal estimate": {
        "n": [11, 11],
        "effect": 1.77,
        "design": {"kind": "parallel", "visits": 4, "estimand": "slope"},
        "outcome": {"random": {"intercept_sd": 1, "slope_sd": 0.4, "residual_sd": 1}},
        "adherence": {"stop": 0.15, "start": 0.15},
    },
    "non-adherence skews a change score": {
        "n": [10, 10],
        "effect": 1.45,
        "design": {"kind": "pre-post", "pre": 3, "post": 2},
        "outcome": {"sd": 1, "correlation": 0.8},
        "adherence": {"stop": 0.2, "start": 0.15},
        "analysis": {"model": "change"},
    },
    "non-adherence spreads counts beyond their model": {
        "n": [14, 28],
        "effect": 0.3,
        "design": {"kind": "parallel", "visits": 4, "estimand": "slope", "baseline": "common"},
        "outcome": {"family": "count", "mean": 2.5, "random": {"intercept_sd": 0.4}},
        "adherence": {"stop": 0.3, "start": 0.08},
    },
    "a ramp's estimate moves with the fitted covariance": {
        "n": [60, 60],
        "effect": 2.2,
        "design": {"kind": "stepped-wedge", "steps": 2, "shape": [0, 1]},
        "outcome": {"sd": 1, "correlation": {"kind": "ar1", "rho": 0.27}},
        "analysis": {"effect_by": "constant"},
    },
    "fitted weights bias a ratio of rare, correlated counts": {
        "n": [64, 63],
        "effect": 1.2,
        "design": {"kind": "parallel", "visits": 6, "estimand": "average"},
        "outcome": {"family": "count", "mean": 0.053, "correlation": 0.474},
    },
    "fitted weights bias a risk ratio of clusters": {
        "n": [18, 18],
        "effect": 0.324,
        "design": {"kind": "parallel", "visits": 6, "estimand": "average"},
        "outcome": {"family": "binary", "link": "log", "mean": 0.42, "correlation": 0.37},
        "cluster": {"size": 17, "k": 0.49, "cac": 0.73},
    },
}


@pytest.mark.parametrize("name", STUDIES)
def test_the_formula_agrees_with_the_simulation(name):
    found = longplan.simulate(STUDIES[name], 8000, 1, 1, null=False)
    assert found.formula_power == pytest.approx(found.power, abs=0.02)


def test_the_sandwich_of_a_rare_exposure_has_enough_degrees_of_freedom():
    """A few kinds of subject hold most of the variance."""
    design = {"kind": "exposure", "model": "acute", "visits": 5}
    study = {
        "n": 47,
        "effect": 0.3,
        "design": design | {"prevalence": 0.19, "icc": 0.094, "entry_sd": 3},
        "outcome": {"random": {"intercept_sd": 0.6, "slope_sd": 0.46, "residual_sd": 1}},
        "missing": {"dropout": 0.254},
        "analysis": {"model": "gee"},
    }
    found = longplan.simulate(study, 4000, 1, 1, null=False)
    assert found.formula_power == pytest.approx(found.power, abs=0.045)


def test_the_bias_of_a_weighted_difference_of_risks_is_that_of_its_simulation():
    """Two correlated visits share one difference, which is fitted as if they were independent."""
    count, risks, difference = 400, np.array([0.1, 0.3]), 0.4
    means = np.array([risks, risks + difference])
    designs = np.array([np.column_stack([np.eye(2), [arm, arm]]) for arm in range(2)], dtype=float)
    variances = means * (1 - means)
    precisions = np.eye(2) / variances[:, None]
    covariance = np.linalg.inv(count * (designs.mT @ precisions @ designs).sum(axis=0))
    spreading = (1 - 2 * means) / variances / 2
    true = np.array([[1, 0.6], [0.6, 1]]) * np.sqrt(variances[:, None] * variances[:, :, None])
    units = Weighting(np.full(2, count), designs, precisions, true, spreading, 0 * means)
    loads = precisions @ designs @ covariance[2]
    sd = (count * np.einsum("st,stu,su", loads, true, loads)) ** 0.5
    found = fitted_weights(units, covariance[2] / sd, covariance)

    noise = np.linalg.cholesky(true / count) @ np.random.default_rng(1).normal(
        size=(200_000, 2, 2, 1)
    )
    shares = (means + noise[..., 0]).reshape(-1, 4)
    rows, fitted = designs.reshape(4, 3), np.tile(means.ravel(), (len(shares), 1))
    estimates = []
    for _ in range(4):
        weighted = rows.T / (fitted * (1 - fitted))[:, None]
        estimates.append(np.linalg.solve(weighted @ rows, weighted @ shares[:, :, None])[:, :, 0])
        fitted = estimates[-1] @ rows.T
    moved = (estimates[-1] - estimates[0])[:, 2] / sd  # from the estimate with known weights
    assert found.bias == pytest.approx(moved.mean(), rel=0.1)
    assert found.noise == pytest.approx((moved**2).mean(), rel=0.15)


def test_two_binary_visits_have_exact_third_cumulants():
    risks, correlation, loads = np.array([0.2, 0.45]), 0.5, np.array([-0.7, 1.1])
    sds, matrix = np.sqrt(risks * (1 - risks)), np.array([[1, correlation], [correlation, 1]])
    outcomes = np.array(list(itertools.product((0, 1), repeat=2)))
    residuals = (outcomes - risks) / sds
    chances = np.where(outcomes, risks, 1 - risks).prod(axis=1)
    chances *= 1 + correlation * residuals.prod(axis=1)  # Bahadur's representation
    study = {"n": 9, "effect": 1, "design": {"kind": "pre-post", "pre": 1, "post": 1}}
    outcome = {"family": "binary", "mean": 0.2, "correlation": 0.2}
    family = Problem.of(longplan.Study(**study, outcome=outcome)).plan.family
    each = SimpleNamespace(
        counts=np.ones(1), means=risks[None], sds=np.ones((1, 2)), correlation=matrix
    )
    first_order = (1 - 2 * risks) / sds * loads @ (matrix @ loads) ** 2
    left_out = _left_out(each, family, loads[None], np.outer(loads, loads))
    assert first_order + left_out == pytest.approx([chances @ (residuals @ loads) ** 3] * 2)


def test_an_effect_too_large_to_compute_with_is_an_input_error():
    study = {
        "n": 7,
        "power": 0.53,
        "alternative": "greater",
        "design": {"kind": "parallel", "visits": 3, "estimand": "average", "allocation": [1, 2]},
        "outcome": {
            "family": "count",
            "mean": 0.687,
            "time_at_risk": 0.61,
            "dispersion": 2,
            "correlation": 0.475,
        },
        "cluster": {"size": 6, "k": 0.286},
        "missing": {"dropout": 0.137},
    }
    with pytest.raises(longplan.InputError, match="No effect reaches it"):
        longplan.solve(study)
