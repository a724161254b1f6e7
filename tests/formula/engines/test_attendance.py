"""Visits that are missed by chance, against dense GLS on every pattern."""

import itertools

import numpy as np
import pytest

import longplan
from longplan.formula.solving.problem import Problem

VISITS, MISSED, CORRELATION = 3, 0.3, 0.5
DESIGN = {"kind": "parallel", "visits": VISITS, "estimand": "last", "baseline": "separate"}
STUDY = {
    "effect": 1,
    "design": DESIGN,
    "outcome": {"sd": 1, "correlation": CORRELATION},
    "missing": {"intermittent": [0, MISSED, MISSED]},
}


def sampling(study, count):
    return Problem.of(longplan.Study(**study, n=2 * count)).at(np.full(2, count * 1.0), 1).sampling


def precisions(size, icc):
    """Return each pattern's chance, and its information (T, T) about a unit's means."""
    subject = (1 - icc) * ((1 - CORRELATION) * np.eye(VISITS) + CORRELATION)
    covariance = np.kron(np.eye(size), subject) + icc
    seen = np.array(list(itertools.product(*[[True], [True, False], [True, False]] * size)))
    missed = np.tile([0, MISSED, MISSED], size)
    padded = np.where(seen[:, :, None] & seen[:, None], covariance, np.eye(size * VISITS))
    rows = np.tile(np.eye(VISITS), (size, 1)) * seen[:, :, None]
    return np.where(seen, 1 - missed, missed).prod(axis=1), rows.mT @ np.linalg.solve(padded, rows)


def test_a_small_arm_has_a_larger_variance_than_its_expected_information_gives():
    found, (chances, each) = sampling(STUDY, 25), precisions(1, 0)
    arms = np.tensordot(np.random.default_rng(1).multinomial(25, chances, 100_000), each, 1)
    variances, expected = np.linalg.inv(arms)[:, -1, -1], np.linalg.inv(arms.mean(axis=0))[-1, -1]
    assert found.variance == pytest.approx(2 * expected, rel=0.003)
    assert found.attendance == pytest.approx(variances.mean() / expected - 1, rel=0.15)


def test_uneven_attendance_costs_small_clusters_something_however_many_there_are():
    study, clusters = STUDY | {"cluster": {"size": 4, "icc": 0.3}}, 10**6
    found = sampling(study, clusters)
    exact = 2 * np.linalg.inv(clusters * np.tensordot(*precisions(4, 0.3), 1))[-1, -1]
    assert found.inflation - 1 == pytest.approx(exact / found.variance - 1, rel=0.15)
    assert sampling(study | {"analysis": {"test": "kenward-roger"}}, clusters).inflation < 1.0001
