"""Each faster way to fit, against the general fitter on the same replicates."""

import numpy as np
import pytest
from marginal_cases import analysed
from mixed_cases import COVARIATE, SECTIONS, STUDIES, WEDGE, correlated, trial, with_test
from numpy.testing import assert_allclose

from longplan.fitting.contract import Status
from longplan.fitting.mixed.nesting import has_even_units
from longplan.fitting.mixed.subjects import mixed_analyser
from longplan.kernels.mixed import fitting
from longplan.kernels.mixed.sufficient_statistics import SIZE, allocate


def mmrm(outcome=None, design=None, n=60, **rest):
    return trial(
        correlated("ar1", [1, 2, 1, 1.5], rho=0.6) | (outcome or {}),
        n=n,
        design={"kind": "parallel", "visits": 4, "estimand": "last"} | (design or {}),
        analysis={"covariance": "unstructured"},
        **rest,
    )


COHORTS = {"size": 6, "cv": 0.5, "icc": 0.3, "cac": 0.5}
CASES = STUDIES | {
    "wedge": trial({"sd": 1}, n=12, design=WEDGE, cluster=SECTIONS | {"cac": 0.5}, missing={}),
    "cohorts": trial({"sd": 1, "correlation": 0.5}, n=9, design=WEDGE, cluster=COHORTS),
    "even cohorts": trial(
        {"sd": 1, "correlation": 0.5, "covariate": COVARIATE},
        n=10,
        design={"kind": "stepped-wedge", "steps": 5},
        cluster=COHORTS,
        missing={"clusters": 0.1},
    ),
    "even sections": trial(
        {"sd": 1},
        n=10,
        design={"kind": "stepped-wedge", "steps": 5},
        cluster=SECTIONS | {"cac": 0.5, "cv": 0.5},
        missing={},
    ),
    "cohorts, profile": trial(
        {"sd": 1, "correlation": 0.5, "covariate": COVARIATE},
        n=18,
        design={"kind": "parallel", "visits": 3, "estimand": "profile", "shape": [0, 1, 1]},
        cluster=COHORTS,
    ),
    "mmrm": mmrm(),
    "mmrm, dropout": mmrm(missing={"dropout": 0.3}),
    "mmrm, covariate": mmrm({"covariate": COVARIATE}, missing={"dropout": 0.3}),
    "mmrm, slope": mmrm({"covariate": COVARIATE}, {"estimand": "slope"}),
    "mmrm, profile": mmrm(design={"estimand": "profile", "shape": [0, 1, 1, 2]}),
}
SHORTCUTS = {
    "cells": [name for name in CASES if name.startswith("mmrm")],
    "reduced": ["intercept", "lines", "profile", "exposure"],
    "even_nesting": ["even cohorts", "even sections"],
    "nesting": [
        *("even cohorts", "even sections"),
        *("wedge", "cohorts", "cohorts, profile", "three levels", "periods", "decay and effect"),
        *("complete clusters", "groups in one arm", "negative exchangeable"),
    ],
}


@pytest.mark.parametrize("test", ["satterthwaite", "kenward-roger", "lrt"])
@pytest.mark.parametrize(
    ("shortcut", "name"), [(way, name) for way, names in SHORTCUTS.items() for name in names]
)
def test_a_shortcut_gives_the_general_fit(shortcut, name, test):
    scenario, sample, fast = analysed(mixed_analyser, with_test(CASES[name], test), 60)
    analyser = mixed_analyser(scenario, scenario.plan.methods[0])
    assert getattr(analyser._model, shortcut) is not None
    assert getattr(analyser._model, shortcut) is not False
    setattr(analyser._model, shortcut, None)
    general = analyser.fit(sample, np.random.default_rng(0))
    assert max(fast.status.max(), general.status.max()) <= Status.SINGULAR
    # A fit that is all but on a boundary may fall either way, and its df with it.
    alike = fast.status == general.status
    assert alike.mean() > 0.95
    assert_allclose(fast.estimate, general.estimate, atol=1e-4)
    assert_allclose(fast.se, general.se, rtol=3e-4)
    assert_allclose(fast.df[alike], general.df[alike], rtol=3e-3)
    if fast.p_value is not None:
        assert_allclose(fast.p_value[alike], general.p_value[alike], atol=1e-4)


@pytest.mark.parametrize(
    ("sizes", "weights", "first_block", "is_even"),
    [
        ([2, 2], [1, 3, 2], [0, 2, 3], True),  # cohorts who miss nothing
        ([2, 1], [1, 3, 2], [0, 2, 3], False),
        ([1, 1], [3, 3, 2, 2], [0, 2, 2, 4], True),  # new subjects, and a cluster that is lost
        ([1, 1], [3, 3, 2, 1], [0, 2, 4], False),
        ([1, 1], [3, 3, 3, 3], [0, 1, 2, 4], False),  # two clusters each lack a period
    ],
)
def test_even_units_are_told_by_the_data(sizes, weights, first_block, is_even):
    data = allocate(1, len(first_block) - 1, len(sizes), len(weights), 2, 1)
    data.first_group[1], data.first_block[:] = len(sizes), first_block
    data.groups[: len(sizes), SIZE], data.weights[: len(weights)] = sizes, weights
    assert has_even_units(data, 2) == is_even


@pytest.mark.parametrize("test", ["satterthwaite", "kenward-roger", "lrt"])
def test_the_chain_leaves_only_hard_data_sets_to_the_general_fitter(test, monkeypatch):
    left, fit = [], fitting.fit

    def counted(*arguments):
        left.extend(np.flatnonzero(arguments[-1].status != Status.CONVERGED))
        fit(*arguments)

    monkeypatch.setattr(fitting, "fit", counted)
    scenario, sample, plain = analysed(mixed_analyser, with_test(mmrm(n=100), test), 11)
    assert not left
    sample.outcome[1, sample.sequence == 1, -1] = np.nan  # the tested mean is never seen
    sample.outcome[4, :, 1] = np.nan  # a visit is lost
    sample.outcome[7, ::2, 1] = sample.outcome[7, 1::2, 2] = np.nan  # two are never seen together
    sample.outcome[9] = np.nan
    analyser = mixed_analyser(scenario, scenario.plan.methods[0])
    fast = analyser.fit(sample, np.random.default_rng(0))
    assert {1, 4, 9} <= set(left) <= {1, 4, 7, 9}
    assert fast.estimate[10] == pytest.approx(plain.estimate[10], abs=1e-5)
    analyser._model.cells = None
    general = analyser.fit(sample, np.random.default_rng(0))
    assert list(fast.status) == list(general.status)
    assert_allclose(fast.estimate, general.estimate, atol=1e-4)
    assert_allclose(fast.se, general.se, rtol=3e-4)
    assert_allclose(fast.df, general.df, rtol=3e-3)
