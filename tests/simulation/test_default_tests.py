"""The default tests hold their level where the older ones, still there by name, do not."""

import numpy as np
import pytest
from scipy import stats

import longplan

ONCE = {"kind": "parallel", "visits": 1, "estimand": "average"}
RISK = {"family": "binary", "mean": 0.3}
LOPSIDED = {"n": [26, 4], "design": ONCE, "outcome": RISK, "cluster": {"size": 50, "icc": 0.05}}
FEW = {
    "n": 6,
    "design": ONCE,
    "outcome": RISK,
    "cluster": {"size": 30, "random": {"intercept_sd": 0.4}},
}
SKEWED = {
    "n": 40,
    "design": ONCE | {"visits": 4},
    "outcome": {"family": "count", "mean": 3, "dispersion": 10, "correlation": 0.7},
}
BORROWING = {
    "n": 10,
    "design": ONCE | {"visits": 6, "baseline": "common"},
    "outcome": RISK,
    "cluster": {"size": 14, "sampling": "cross-sectional", "random": {"intercept_sd": 0.35}},
}
EXPOSED = {
    "n": 15,
    "design": {"kind": "exposure", "visits": 4, "prevalence": 0.3, "icc": 0.8, "model": "level"},
    "outcome": {"sd": 1, "correlation": 0.5},
}


@pytest.mark.parametrize(
    ("study", "default", "older"),
    [
        (LOPSIDED, "bell-mccaffrey", "t"),
        (FEW, "between-within", "z"),
        (BORROWING, "between-within", "z"),
        (SKEWED, "pooled-score", "t"),
        (EXPOSED, "kenward-roger", "z"),
    ],
)
def test_the_default_holds_its_level_and_the_older_test_is_warned_of(study, default, older):
    study = study | {"effect": 0}
    assert longplan.solve(study).test == default
    stated = longplan.solve(study | {"analysis": {"test": older}})
    assert any(warning.misses_level for warning in stated.warnings)
    both = study | {"analyses": [{}, {"test": older}]}
    new, old = longplan.simulate(both, 6000, seed=1, threads=1, null=False).analyses
    assert 0.025 < new.power < 0.06 < old.power


def test_the_leverages_of_two_arms_give_welchs_df_for_equal_variances():
    counts = np.array(LOPSIDED["n"])
    welch = (1 / counts).sum() ** 2 / (1 / (counts**2 * (counts - 1))).sum()
    assert longplan.solve(LOPSIDED | {"effect": 0}).df == pytest.approx(welch)


def test_between_within_df_count_clusters_or_else_measurements():
    assert longplan.solve(FEW | {"effect": 1}).df == 6 - 2
    wedge = {"kind": "stepped-wedge", "steps": 3, "strata": "fixed"}
    cluster = FEW["cluster"] | {"sampling": "cross-sectional"}
    within = longplan.solve(FEW | {"effect": 1, "design": wedge, "cluster": cluster})
    assert within.df == pytest.approx(6 * 4 * 30 - 6 - 4)  # three more periods, and the effect


def test_walds_test_of_a_risk_difference_has_its_exact_power():
    """A tenth of the treated arms have no events. Every pair of counts is enumerated."""
    events = np.arange(46)
    control, treated = events[:, None] / 45, events / 45
    variance = (control * (1 - control) + treated * (1 - treated)) / 45
    rejects = (control - treated) ** 2 > stats.chi2.isf(0.05, 1) * variance
    exact = stats.binom.pmf(events, 45, 0.3) @ rejects @ stats.binom.pmf(events, 45, 0.05)
    study = {"n": 90, "effect": -0.25, "design": ONCE, "outcome": RISK | {"link": "identity"}}
    wald = study | {"analysis": {"test": "z", "correction": "none"}}
    found = longplan.simulate(wald, 20_000, seed=2, threads=1, null=False)
    assert (found.power, found.failed) == (pytest.approx(exact, abs=0.006), 0)


def test_infinite_estimates_are_tested_and_said_to_be_left_out():
    outcome = {"family": "binary", "mean": 0.2, "correlation": 0.1}
    study = {"n": 60, "effect": -2, "design": ONCE | {"visits": 2}, "outcome": outcome}
    found = longplan.simulate(study, 500, seed=1, threads=1, null=False)
    assert found.failed == 0
    assert "there is no finite estimate" in " ".join(found.warnings)


def test_an_sd_for_each_period_scales_the_clusters_too():
    """A cluster's means have covariance D (icc + (1 - icc) I / size) D, with the SDs in D."""
    sds, icc, size, steps, each = np.array([1, 1.5, 2.2, 3]), 0.2, 20, 3, 20
    study = {
        "n": steps * each,
        "effect": 0.2,
        "design": {"kind": "stepped-wedge", "steps": steps},
        "outcome": {"sd": sds.tolist()},
        "cluster": {"size": size, "icc": icc, "sampling": "cross-sectional"},
    }
    weights = np.linalg.inv(np.outer(sds, sds) * (icc + (1 - icc) * np.eye(4) / size))
    designs = [np.column_stack([np.eye(4), np.arange(4) > step]) for step in range(steps)]
    variance = np.linalg.inv(each * sum(design.T @ weights @ design for design in designs))[-1, -1]
    solved = longplan.solve(study)
    found = longplan.simulate(study, 4000, seed=1, threads=1, null=True)
    assert solved.variance == pytest.approx(variance)
    assert found.power == pytest.approx(solved.power, abs=0.025)
    assert found.type_1_error == pytest.approx(0.05, abs=0.012)


@pytest.mark.parametrize(("steps", "is_warned"), [(2, True), (3, False)])
def test_two_random_strata_are_warned_of(steps, is_warned):
    design = {"kind": "stepped-wedge", "steps": steps, "strata": "random"}
    study = {"n": 60, "effect": 0.5, "outcome": {"sd": 1, "correlation": 0.5}}
    solved = longplan.solve(study | {"design": design | {"strata_correlation": 0.2}})
    assert ("few-strata" in [warning.code for warning in solved.warnings]) == is_warned


@pytest.mark.parametrize(("n", "is_warned"), [(8, True), (80, False)])
def test_period_effects_that_borrow_from_few_clusters_are_warned_of(n, is_warned):
    random = {"intercept_sd": 0.23, "period_sd": 0.16}
    study = {
        "n": n,
        "effect": 0.4,
        "design": {"kind": "pre-post", "pre": 1, "post": 4},
        "outcome": {"family": "count", "mean": 1.5},
        "cluster": {"size": 10, "sampling": "cross-sectional", "random": random},
    }
    assert any(warning.misses_level for warning in longplan.solve(study).warnings) == is_warned


@pytest.mark.parametrize(
    "correlation",
    [
        {"kind": "damped-exponential", "rho": 0.62, "theta": 0.38},
        {"kind": "ar1", "rho": 0.95},
        {"kind": "ar1", "rho": -0.5},
    ],
    ids=["damped", "nearly a random walk", "negative"],
)
def test_fits_within_subjects_whose_correlation_runs_to_1_are_kept(correlation):
    """Were they failures, 3 to 5% of these trials would not reject."""
    design = {"kind": "exposure", "model": "level", "visits": 4, "prevalence": 0.44, "icc": 0.7}
    study = {"n": 160, "power": 0.8, "design": design | {"within": True}}
    study["outcome"] = {"sd": 1, "correlation": correlation}
    found = longplan.simulate(study, 4000, seed=1, threads=1, null=True)
    assert found.failed < 20
    assert found.power == pytest.approx(0.8, abs=0.025)
    assert found.type_1_error == pytest.approx(0.05, abs=0.012)
