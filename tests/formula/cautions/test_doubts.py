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
        "n": [4, 3],
        "design": ONCE,
        "outcome": {"family": "count", "mean": 0.22},
        "cluster": {"size": 6, "cv": 0.4, "icc": 0.06},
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


@pytest.mark.parametrize("code", GAPS | LEVELS)
def test_a_large_study_has_no_such_warning(code):
    study = (GAPS | LEVELS)[code]
    assert not doubts(study | {"n": (200 * np.array(study["n"])).tolist()})
