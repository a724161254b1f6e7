"""The terms that small binary and count studies need, against enumeration and simulation."""

import numpy as np
import pytest
from scipy import special, stats

import longplan
from longplan.formula.engines.unstable_working import instability
from longplan.formula.solving.problem import Problem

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
    "an unstructured working correlation": {
        "n": [16, 16],
        "effect": 1.2,
        "design": {"kind": "pre-post", "pre": 2, "post": 3},
        "outcome": {"family": "binary", "mean": 0.35, "correlation": 0.2},
        "analysis": {"working": "unstructured"},
    },
}
# The first-order formula misses each of these by 0.03 or more.
HARD = {
    "an arm may be left with one cluster": {
        "n": [3, 3],
        "effect": 0.8,
        "design": ONE_VISIT,
        "outcome": {"family": "count", "mean": 3},
        "cluster": {"size": 30, "icc": 0.07},
        "missing": {"clusters": 0.2},
    },
    "any of four small arms, each with its own sandwich": {
        "n": 25,
        "effect": [0.8, 0.9, 0.9, 0],
        "design": ONE_VISIT | {"arms": 5},
        "outcome": {"sd": 1},
        "cluster": {"size": 20, "icc": 0.1},
        "analysis": {"model": "gee", "success": "any"},
    },
    "any of two arms of counts": {
        "n": 165,
        "effect": [0.65, 0.7],
        "design": {"kind": "parallel", "visits": 2, "estimand": "last", "arms": 3},
        "outcome": {"family": "count", "mean": 0.7, "dispersion": 2, "correlation": 0.3},
        "analysis": {"working": "independence", "success": "any"},
    },
    "binary slopes from three visits": {
        "n": 150,
        "effect": 0.63,
        "design": {"kind": "parallel", "visits": 3, "estimand": "slope"},
        "outcome": {
            "family": "binary",
            "mean": 0.21,
            "random": {"intercept_sd": 0.75, "slope_sd": 0.37},
        },
    },
    "a risk ratio near a risk of 1": {
        "n": 39,
        "effect": 0.27,
        "design": {"kind": "stepped-wedge", "steps": 4, "strata": "fixed"},
        "outcome": {"family": "binary", "link": "log", "mean": 0.63, "correlation": 0.39},
    },
    "a binary crossover of two periods": {
        "n": 92,
        "effect": 1.2,
        "design": {"kind": "custom", "schedule": [[0, 1], [1, 0]]},
        "outcome": {"family": "binary", "mean": 0.39, "random": {"intercept_sd": 0.8}},
        "missing": {"dropout": 0.5},
    },
    "many sites with few events": {
        "n": 67,
        "effect": 0.5,
        "design": {"kind": "pre-post", "pre": 1, "post": 1},
        "outcome": {"family": "count", "mean": 0.5},
        "cluster": {"size": 4, "randomize": "subjects", "sampling": "cross-sectional"}
        | {"random": {"intercept_sd": 0.22}, "effect_sd": 0.16},
    },
    "correlated counts that are often cut short": {
        "n": 300,
        "effect": 0.29,
        "design": ONE_VISIT | {"visits": 4},
        "outcome": {"family": "count", "mean": 1.5, "time_at_risk": 1.5}
        | {"dispersion": 5, "correlation": 0.6},
        "missing": {"dropout": 0.5},
    },
    "one effect fitted to a ramp of counts": {
        "n": 180,
        "effect": 1.15,
        "design": {"kind": "stepped-wedge", "steps": 3, "shape": [0.3, 0.7, 1]},
        "outcome": {"family": "count", "mean": 1.7, "random": {"intercept_sd": 0.4}},
        "analysis": {"effect_by": "constant"},
    },
}


@pytest.mark.parametrize("name", STUDIES | HARD)
def test_the_formula_is_near_the_simulation(name):
    found = longplan.simulate((STUDIES | HARD)[name], 12_000, seed=1, threads=1, null=False)
    assert found.formula_power == pytest.approx(found.power, abs=0.025)


@pytest.mark.parametrize("name", STUDIES)
def test_an_overwhelming_study_has_a_power_of_1(name):
    sizes = np.geomspace(3000, 1e6, 12).astype(int).tolist()
    powers = [longplan.solve(STUDIES[name] | {"n": n}).power for n in sizes]
    assert powers == pytest.approx([1] * 12)


def test_trials_with_no_estimate_do_not_count_as_successes():
    """Many trials have nothing but events in the treated arm at the last visit."""
    design = {"kind": "parallel", "visits": 4, "estimand": "last"}
    outcome = {"family": "binary", "mean": 0.35, "random": {"intercept_sd": 0.6}}
    study = {"n": [14, 14], "effect": 2.6, "design": design, "outcome": outcome}
    found = longplan.simulate(study, 4000, seed=1, threads=1, null=False)
    assert found.failed > 400
    assert found.power - 0.1 < found.formula_power < found.power + 0.02
    assert "few-events" in [warning.code for warning in found.solution.warnings]


@pytest.mark.parametrize(
    "outcome",
    [
        {"family": "count", "mean": 0.05, "correlation": 0.45},
        {"family": "binary", "mean": 0.036, "correlation": 0.14},
    ],
)
def test_an_earlier_visit_without_events_costs_the_score_test_nothing(outcome):
    design = {"kind": "parallel", "visits": 5, "estimand": "last"}
    study = {"n": 104, "effect": 2, "design": design, "outcome": outcome}
    found = longplan.simulate(study, 8000, seed=1, threads=1, null=False)
    assert found.failed < 16
    assert found.formula_power == pytest.approx(found.power, abs=0.025)


def test_a_change_has_no_score_test_if_an_arm_has_no_events_at_either_end():
    design = {"kind": "parallel", "visits": 3, "estimand": "change"}
    outcome = {"family": "binary", "mean": 0.02, "correlation": 0}
    study = {"n": [50, 500], "effect": 3, "design": design, "outcome": outcome}
    found, chance = longplan.simulate(study, 4000, seed=1, threads=1, null=False), 0.98 ** (2 * 50)
    assert found.failed / 4000 == pytest.approx(chance, abs=0.02)
    problem = Problem.of(longplan.Study(**study))
    terms = problem.engine.score(np.array([50.0, 500]), 3, 0, 0).terms
    assert 1 - terms.kept(1) == pytest.approx(chance, abs=1e-3)


def test_a_risk_difference_near_its_limit_is_warned_of_as_far_weaker():
    outcome = {"family": "binary", "link": "identity", "mean": 0.85, "correlation": 0.3}
    design = {"kind": "parallel", "visits": 6, "estimand": "average"}
    study = {"n": 26, "effect": 0.12, "margin": -0.07, "alternative": "greater"}
    found = longplan.simulate(study | {"design": design, "outcome": outcome}, 2000, 1, 1)
    assert found.power < found.formula_power - 0.04
    assert "far lower" in " ".join(found.solution.warnings)


def test_the_instability_of_a_working_correlation_against_drawn_estimates():
    generator, units = np.random.default_rng(1), 400
    sds = np.array([1, 1.1, 1.2, 1.3])
    true = np.outer(sds, sds) * 0.5 ** np.abs(np.subtract.outer(range(4), range(4)))
    apart = 1 - np.eye(4)
    working = apart * true / true.diagonal().mean() + np.eye(4)
    drawn = stats.wishart.rvs(units, true, 20_000, generator)
    errors = apart * (4 * drawn / np.trace(drawn, axis1=1, axis2=2)[:, None, None] - working)
    relative = np.linalg.solve(working, errors)
    found = instability(working, true, units * apart, units)
    assert found == pytest.approx((relative * relative.mT).sum(axis=(1, 2)).mean(), rel=0.03)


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
