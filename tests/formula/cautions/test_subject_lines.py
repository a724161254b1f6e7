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
    assert line == pytest.approx((7 * weight, 0.4**2 / (0.4**2 + 1 / (28 * weight)), 7 * 0.43))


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


@pytest.mark.parametrize("randomize", ["clusters", "subjects"])
def test_clusters_that_barely_differ_leave_the_cost_of_poor_lines(randomize):
    alone = study(visits=3, risk=0.21, effect=1.2)
    cluster = {"size": 6, "random": {"intercept_sd": 0.05}, "randomize": randomize}
    grouped = alone | {"n": 16, "cluster": cluster}
    found = simulate(grouped, 1200, 1, 2, null=False)
    assert found.formula_power == pytest.approx(found.power, abs=0.04)  # 0.9 to the first order
    assert "poor-lines" in warnings(grouped)


def test_the_terms_of_lines_do_not_depend_on_the_unit_of_time():
    years = study(visits=3, risk=0.21, n=96, effect=1.2)
    weeks = study(visits=3, risk=0.21, slope_sd=0.4 / 52, n=96, effect=1.2 / 52)
    weeks["design"] = {"kind": "parallel", "times": [0, 52, 104], "estimand": "slope"}
    assert solve(weeks).power == pytest.approx(solve(years).power)


def test_counts_and_flat_slopes_have_no_such_warnings():
    flat = study(slope_sd=0.03, n=600, power=0.8)
    counts = study(slope_sd=0.15, n=600, power=0.8)
    counts["outcome"] |= {"family": "count", "mean": 2}
    assert not warnings(flat).keys() & {"shrunken-slopes", "poor-lines"}
    assert not warnings(counts).keys() & {"shrunken-slopes", "poor-lines"}
