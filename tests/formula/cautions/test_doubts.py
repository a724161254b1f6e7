"""Small studies whose simulation parts from the formula or from alpha, and what `solve` says."""

import re

import numpy as np
import pytest

from longplan import simulate, solve

ONCE = {"kind": "parallel", "visits": 1, "estimand": "average"}
PRE_POST = {"kind": "pre-post", "pre": 2, "post": 2}
NORMAL = {"sd": 1, "correlation": 0.5}
MATRIX = (0.5 + 0.5 * np.eye(6)).tolist()
GAPS = {
    "unequal-clusters": {
        "n": [4, 4],
        "design": PRE_POST,
        "outcome": NORMAL,
        "cluster": {"size": 13, "cv": 0.65, "icc": 0.02},
        "analysis": {"model": "ancova"},
    },
    "poor-fit": {
        "n": [15, 15],
        "design": {"kind": "stepped-wedge", "steps": 2, "shape": [0, 1]},
        "outcome": {"sd": 1, "correlation": {"kind": "ar1", "rho": 0.27}},
        "analysis": {"effect_by": "constant"},
    },
    "few-events": {
        "n": [6, 6],
        "design": ONCE,
        "outcome": {"family": "count", "mean": 0.06},
        "cluster": {"size": 28, "icc": 0.09},
    },
    "few-left": {
        "n": 30,
        "design": {"kind": "parallel", "visits": 5, "estimand": "average", "arms": 1},
        "outcome": NORMAL,
        "missing": {"dropout": 0.35, "intermittent": 0.15},
        "analysis": {"model": "anova"},
    },
    "boundary-fits": {
        "n": [4, 4],
        "design": ONCE,
        "outcome": {"sd": 1},
        "cluster": {"size": 5, "icc": 0.01},
    },
}
LEVELS = {
    "fitted-working": {
        "n": [4, 3],
        "design": PRE_POST | {"pre": 1},
        "outcome": NORMAL,
        "cluster": {"size": 10, "icc": 0.1},
        "analysis": {"model": "gee"},
    },
    "skewed-outcome": {
        "n": [12, 11],
        "design": PRE_POST | {"post": 1},
        "outcome": {"family": "count", "mean": 0.04, "correlation": 0.36},
        "cluster": {"size": 18, "icc": 0.08},
    },
    "uneven-variances": {
        "n": [20, 5],
        "design": ONCE,
        "outcome": {"sd": 1, "sd_ratio": 3},
        "cluster": {"size": 10, "icc": 0.1},
        "analysis": {"model": "gee"},
    },
    "kenward-roger-level": {
        "n": 23,
        "design": {"kind": "pre-post", "arms": 1, "pre": 5, "post": 1},
        "outcome": {"sd": 1, "correlation": {"kind": "unstructured", "matrix": MATRIX}},
    },
    "large-sample-test": {  # the 72 controls say nothing of the variance between 8 groups
        "n": [72, 8],
        "design": PRE_POST,
        "outcome": NORMAL,
        "cluster": {"size": 9, "icc": 0.15, "arms": "treated"},
        "analysis": {"test": "z"},
    },
}

# Each misses by little: here are its gap, or its level over alpha, in 9,000 to 53,000 replicates.
NARROW = {
    "poor-decay": {  # 0.023
        "n": [6, 5],
        "effect": 0.277,
        "design": {"kind": "parallel", "visits": 6, "estimand": "last"},
        "outcome": {"sd": 1, "correlation": 0.556},
        "cluster": {"size": 34, "icc": 0.013, "cac": 0.701, "decay": True},
    },
    "uneven-arms": {  # -0.031
        "n": [3, 3],
        "effect": 1.5,
        "design": ONCE,
        "outcome": {"mean": 0.5, "sd": 1},
        "cluster": {"size": 24, "k": 0.45},
    },
    "few-exposed": {  # -0.026
        "n": 112,
        "effect": 0.119,
        "design": {"kind": "exposure", "model": "cumulative", "visits": 5}
        | {"prevalence": 0.185, "icc": 0.678, "within": True},
        "outcome": {"sd": [1, 1.125, 1.25, 1.375, 1.5], "correlation": 0.76},
    },
    "rough-standard-error": {  # -0.022
        "n": [43, 22, 22, 22],
        "effect": [0.428, 0.48, 0.529],
        "design": PRE_POST | {"pre": 1, "arms": 4},
        "outcome": {"family": "count", "mean": 0.683, "random": {"intercept_sd": 0.476}},
        "analysis": {"success": "omnibus"},
    },
    "skewed-outcome": {  # 1.27
        "n": [23, 22],
        "effect": 1.12,
        "design": ONCE,
        "outcome": {"family": "binary", "mean": 0.055},
        "cluster": {"size": 26, "icc": 0.089},
    },
    "fitted-working": {  # 1.33
        "n": [15, 15],
        "effect": 1.61,
        "design": PRE_POST | {"post": 1},
        "outcome": {"sd": [1, 1.25, 1.5], "correlation": 0.24},
        "analysis": {"model": "gee", "working": "unstructured"},
    },
}


RAISED_LEVELS = {
    "six clusters with a baseline": {
        "n": [3, 3],
        "design": {"kind": "pre-post", "pre": 3, "post": 2},
        "outcome": {"sd": 1},
        "cluster": {"size": 5, "sampling": "cross-sectional", "icc": 0.077},
        "analysis": {"model": "gee"},
    },
    "a small arm that varies more": {
        "n": [24, 8],
        "design": ONCE | {"visits": 3, "baseline": "common"},
        "outcome": {"sd": 1, "correlation": 0.365, "sd_ratio": 1.5},
        "missing": {"dropout": 0.33},
        "analysis": {"model": "gee"},
    },
    "rare events in large clusters": {
        "n": [12, 12],
        "design": ONCE,
        "outcome": {"family": "count", "mean": 0.15},
        "cluster": {"size": 35, "icc": 0.15},
    },
    "a varying effect with few control clusters": {
        "n": [5, 25],
        "design": ONCE,
        "outcome": {"family": "count", "mean": 3},
        "cluster": {"size": 20, "random": {"intercept_sd": 0.4}, "effect_sd": 0.1},
    },
    "a summary of a changing mean, with dropout in one arm": {
        "n": [200, 200],
        "design": PRE_POST,
        "outcome": NORMAL | {"mean": [0, 0, 0, 0.5]},
        "missing": {"dropout": {"control": 0, "treated": 0.5}},
        "analysis": {"model": "change"},
    },
    "Wald's test of one arm's skewed counts": {
        "n": 23,
        "design": PRE_POST | {"post": 1, "arms": 1},
        "outcome": {"family": "count", "mean": 1.4, "dispersion": 4, "correlation": 0.58},
        "analysis": {"correction": "mancl-derouen"},
    },
    "one arm with few events and dropout": {
        "n": 41,
        "design": {"kind": "pre-post", "pre": 3, "post": 3, "arms": 1},
        "outcome": {"family": "binary", "mean": 0.137, "correlation": 0.57},
        "missing": {"dropout": 0.21},
    },
}


def doubts(study):
    warnings = solve(study | {"power": 0.7}).warnings
    return {warning.code: warning for warning in warnings if warning.simulation_answers}


@pytest.mark.parametrize("code", GAPS)
def test_a_gap_is_warned_of_by_its_cause_and_roughly_its_size(code):
    gap = abs(simulate(GAPS[code] | {"power": 0.7}, 10_000, 1, 1, null=False).power - 0.7)
    said = int(re.search(r"(\d+) points", doubts(GAPS[code])[code])[1]) / 100
    assert gap > 0.02
    assert said / 4 < gap < 2 * said


@pytest.mark.parametrize("code", LEVELS)
def test_a_level_that_is_too_high_is_warned_of_for_the_searches_too(code):
    assert simulate(LEVELS[code] | {"effect": 0}, 15_000, 1, 1, null=False).power > 0.058
    assert doubts(LEVELS[code])[code].misses_level


@pytest.mark.parametrize("name", RAISED_LEVELS)
def test_another_test_that_rejects_too_often_is_warned_of(name):
    assert simulate(RAISED_LEVELS[name] | {"effect": 0}, 15_000, 1, 1, null=False).power > 0.058
    assert any(warning.misses_level for warning in doubts(RAISED_LEVELS[name]).values())


def test_an_arm_of_three_clusters_makes_the_test_cautious_and_its_level_is_not_warned_of():
    study = LEVELS["fitted-working"] | {"n": [3, 9]}
    assert simulate(study | {"effect": 0}, 5000, 1, 1, null=False).power < 0.05
    assert not any(warning.misses_level for warning in doubts(study).values())


@pytest.mark.parametrize("code", NARROW)
def test_a_narrow_miss_is_warned_of(code):
    assert code in {warning.code for warning in solve(NARROW[code]).warnings}


@pytest.mark.parametrize("code", GAPS | LEVELS)
def test_a_large_study_has_no_such_warning(code):
    study = (GAPS | LEVELS)[code]
    assert not doubts(study | {"n": (200 * np.array(study["n"])).tolist()})


def test_two_sides_do_not_save_the_level_of_one_arm_of_skewed_counts():
    study = {
        "n": 50,
        "design": {"kind": "parallel", "visits": 3, "estimand": "average", "arms": 1},
        "outcome": {"family": "count", "mean": 1.1, "dispersion": 4, "correlation": 0.2},
    }
    assert simulate(study | {"effect": 0}, 15_000, 1, 1, null=False).power > 0.06
    assert doubts(study)["skewed-outcome"].misses_level


def test_the_power_allows_for_unstructured_fits_that_too_few_attend():
    study = {
        "n": [6, 6],
        "effect": 3,
        "design": {"kind": "parallel", "visits": 6, "estimand": "average"},
        "outcome": LEVELS["kenward-roger-level"]["outcome"],
        "missing": {"dropout": 0.4},
    }
    found = simulate(study, 2000, 1, 1, null=False)
    assert found.failed > 500
    assert found.formula_power == pytest.approx(found.power, abs=0.05)
    assert "few-complete" in {warning.code for warning in found.solution.warnings}


def test_an_unstructured_working_correlation_is_warned_of_with_a_stated_test_too():
    stairs = [
        [int(visit >= step) if -2 <= visit - step < 2 else None for visit in range(5)]
        for step in range(1, 5)
    ]
    study = {
        "n": [8] * 4,
        "design": {"kind": "custom", "schedule": stairs},
        "outcome": {"family": "count", "mean": 2, "correlation": 0.3},
        "analysis": {"model": "gee", "working": "unstructured", "test": "t"},
    }
    assert simulate(study | {"power": 0.7}, 1000, 1, 1, null=False).power < 0.62
    assert "unstable-working" in doubts(study)


def test_a_steep_ramp_is_warned_of_even_where_the_formula_is_sure():
    warnings = solve(GAPS["poor-fit"] | {"n": [600, 600], "effect": 6}).warnings
    assert "steep-ramp" in {warning.code for warning in warnings if warning.simulation_answers}


def test_clusters_that_may_have_no_completer_are_warned_of():
    study = GAPS["boundary-fits"] | {"design": PRE_POST, "outcome": NORMAL}
    study |= {"missing": {"dropout": 0.7}, "analysis": {"population": "completers"}}
    assert "empty-clusters" in doubts(study)  # 0.7^5 = 17% of them
    assert "empty-clusters" not in doubts(study | {"missing": {"dropout": 0.3}})


@pytest.mark.parametrize(("dropout", "is_warned"), [(0, False), (0.25, True)])
def test_one_of_two_arms_that_dropout_leaves_thin_is_warned_of(dropout, is_warned):
    design = {"kind": "parallel", "visits": 4, "estimand": "last"}
    outcome = {"family": "count", "mean": 1.4, "correlation": 0.4}
    study = {"n": [4, 26], "effect": 1.3, "design": design, "outcome": outcome}
    found = solve(study | {"missing": {"dropout": dropout}})
    assert ("thin-arms" in [warning.code for warning in found.warnings]) == is_warned
