"""Random slopes of binary outcomes, whose variance Laplace's approximation underestimates."""

import pytest

from longplan import Study, simulate, solve
from longplan.formula.information.subject_lines import subject_line
from longplan.formula.solving.problem import Problem


def study(visits=7, risk=0.43, slope_sd=0.4, **keys):
    random = {"intercept_sd": 0.65, "slope_sd": slope_sd}
    return {
        "design": {"kind": "parallel", "visits": visits, "estimand": "slope"},
        "outcome": {"family": "binary", "mean": risk, "random": random},
        **keys,
    }


def warnings(stated):
    return {warning.code: warning for warning in solve(stated).warnings}


def test_a_slopes_reliability_is_that_of_weighted_least_squares():
    """A slope fitted to 7 visits of information p (1 - p) has a variance of 1 / (28 p (1 - p))."""
    line = subject_line(Problem.of(Study(**study(n=100, effect=0.2))).plan, 0)
    weight = 0.43 * 0.57
    assert line == pytest.approx((7 * weight, 0.4**2 / (0.4**2 + 1 / (28 * weight))))


def test_a_large_study_rejects_too_often_and_is_warned_of():
    large = study(n=600, missing={"dropout": 0.25})
    assert simulate(large | {"effect": 0}, 8000, 1, 2, null=False).power > 0.056
    assert warnings(large | {"power": 0.8})["shrunken-slopes"].misses_level


def test_the_formula_has_the_power_that_the_shrunken_variances_give():
    found = simulate(study(n=500, power=0.55, missing={"dropout": 0.25}), 8000, 1, 2, null=False)
    assert found.power == pytest.approx(0.55, abs=0.02)


def test_few_events_for_each_line_are_warned_of_with_the_gap_that_they_give():
    sparse = study(visits=4, risk=0.12, slope_sd=0.1, n=60, power=0.7)
    assert abs(simulate(sparse, 4000, 1, 2, null=False).power - 0.7) > 0.02
    assert "may be off by" in warnings(sparse)["poor-lines"]


def test_counts_and_flat_slopes_have_no_such_warnings():
    flat = study(slope_sd=0.03, n=600, power=0.8)
    counts = study(slope_sd=0.15, n=600, power=0.8)
    counts["outcome"] |= {"family": "count", "mean": 2}
    assert not warnings(flat).keys() & {"shrunken-slopes", "poor-lines"}
    assert not warnings(counts).keys() & {"shrunken-slopes", "poor-lines"}
