"""Completers and lost clusters: each is a smaller study with nothing missing."""

import numpy as np
import pytest
from scipy import stats
from simulation_cases import error_of

from longplan import InputError, Study, simulate, solve

AVERAGE = {"kind": "parallel", "visits": 3, "estimand": "average"}
NORMAL = {"effect": 0.5, "design": AVERAGE, "outcome": {"sd": 1, "correlation": 0.4}}
BINARY = NORMAL | {"outcome": {"family": "binary", "mean": 0.4, "correlation": 0.2}}
CLUSTERS = NORMAL | {"cluster": {"size": 10, "icc": 0.1}}
GAPS = {"dropout": 0.2, "intermittent": 0.1}
COMPLETE = 0.8 * 0.9**2


@pytest.mark.parametrize("study", [NORMAL, BINARY, NORMAL | {"analysis": {"model": "post"}}])
def test_completers_need_the_textbook_n(study):
    whole = Study(**study, power=0.8)
    found = solve(whole.changed({"missing": GAPS, "analysis.population": "completers"}))
    assert found.n_exact == pytest.approx(solve(whole).n_exact / COMPLETE, rel=1e-8)


def test_completers_make_clusters_smaller():
    study = Study(**CLUSTERS, n=20, analysis={"test": "z"})
    found = solve(study.changed({"missing.dropout": 0.3, "analysis.population": "completers"}))
    assert found.variance == pytest.approx(solve(study.changed({"cluster.size": 7})).variance)


def test_lost_clusters_cost_their_degrees_of_freedom_too():
    found = solve(CLUSTERS | {"n": 20, "missing": {"clusters": 0.2}})
    smaller = solve(CLUSTERS | {"n": 16})
    assert (found.variance, found.df) == pytest.approx((smaller.variance, smaller.df))
    stated = solve(found.study.changed({"analysis.test": "kenward-roger"}))
    assert stated.power == pytest.approx(smaller.power)
    assert "few-left" in [warning.code for warning in stated.warnings]
    # The default test is near the mean over the binomial numbers that are left in each arm.
    left = [(count, stats.binom.pmf(count, 10, 0.8)) for count in range(2, 11)]
    mean = sum(p * q * solve(CLUSTERS | {"n": [a, b]}).power for a, p in left for b, q in left)
    assert found.power == pytest.approx(mean, abs=0.005)
    assert stated.power > mean + 0.008
    assert not solve(CLUSTERS | {"n": 100, "missing": {"clusters": 0.2}}).warnings


def test_lost_clusters_of_listed_sizes_and_of_one_arm():
    listed = Study(**NORMAL, n=6, cluster={"sizes": [2, 9, 30, 4, 5, 6], "icc": 0.1})
    lost = solve(listed.changed({"missing.clusters": 0.25, "analysis.test": "z"}))
    assert lost.variance == pytest.approx(solve(listed).variance / 0.75)
    groups = Study(**NORMAL, n=[40, 10], cluster={"size": 5, "icc": 0.1, "arms": "treated"})
    lost = solve(groups.changed({"missing.clusters": 0.2}))
    assert lost.variance == pytest.approx(solve(groups.changed({"n": [40, 8]})).variance)


@pytest.mark.parametrize("errors", [None, {"kind": "t", "df": 1e6}], ids=["summaries", "subjects"])
@pytest.mark.parametrize(
    ("study", "kept", "variance"),
    [
        (NORMAL | {"effect": 1, "missing": GAPS}, COMPLETE, 1.8 / 3),
        (CLUSTERS | {"missing": {"clusters": 0.3}}, 0.7, 0.1 + 0.9 * 1.8 / 30),
    ],
    ids=["completers", "clusters"],
)
def test_simulation_is_the_t_test_of_those_who_are_left(study, kept, variance, errors):
    """The exact power is the noncentral t's, averaged over the binomial numbers in each arm."""
    first, second = np.mgrid[1:13, 1:13].reshape(2, -1)[:, 1:]
    df, shift = first + second - 2, study["effect"] ** 2 / variance / (1 / first + 1 / second)
    chances = stats.binom.pmf(first, 12, kept) * stats.binom.pmf(second, 12, kept)
    exact = chances @ stats.ncf.sf(stats.f.isf(0.05, 1, df), 1, df, shift)
    analysis = {"test": "t", "population": "completers"}
    study = Study(**study, n=24, analysis=analysis).changed({"outcome.distribution": errors})
    assert simulate(study, 3000, seed=1).power == pytest.approx(exact, abs=error_of(exact, 3000))


def test_each_analysis_of_the_same_replicates_has_its_own_population():
    study = NORMAL | {"n": 60, "missing": {"dropout": 0.5}}
    found = simulate(study | {"analyses": [{}, {"population": "completers"}]}, 1000, seed=1)
    everyone, completers = found.analyses
    assert completers.estimate_sd == pytest.approx((0.6 * 4 / 30) ** 0.5, rel=0.1)
    assert everyone.estimate_sd < 0.9 * completers.estimate_sd


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"cluster": None, "missing.clusters": 0.1}, "missing.clusters"),
        (
            {
                "cluster.sampling": "cross-sectional",
                "outcome.correlation": None,
                "analysis.population": "completers",
            },
            "analysis.population",
        ),
    ],
)
def test_refusals(changes, field):
    with pytest.raises(InputError) as refusal:
        solve(Study(**CLUSTERS, n=20).changed(changes))
    assert refusal.value.field == field


@pytest.mark.parametrize(("size", "dropout"), [(2, 0.6), (5, 0.3), (40, 0.1)])
def test_a_clusters_mean_is_of_a_binomial_number_of_subjects(size, dropout):
    """Its variance is icc + (1 - icc) E(1 / k), over the numbers k that leave it a mean at all."""
    study = {
        "n": [20, 20],
        "effect": 0.5,
        "design": {"kind": "pre-post", "pre": 1, "post": 1},
        "outcome": {"sd": 1, "correlation": 0.5},
        "cluster": {"size": size, "icc": 0.05},
        "missing": {"dropout": dropout},
        "analysis": {"model": "post"},
    }
    chances = {left: stats.binom.pmf(left, size, 1 - dropout) for left in range(1, size + 1)}
    counted = sum(chances.values())
    each = 0.05 + 0.95 * sum(chance / left for left, chance in chances.items()) / counted
    assert solve(study).variance == pytest.approx(2 * each / (20 * counted), rel=1e-3)


def test_a_summary_allows_for_chance_in_how_many_are_left():
    """The power is the mean of Student's over the arms' binomial numbers."""
    study = {
        "n": [14, 14],
        "effect": 1.2,
        "design": {"kind": "pre-post", "pre": 1, "post": 1},
        "outcome": {"sd": 1, "correlation": 0.5},
        "missing": {"dropout": 0.35},
        "analysis": {"model": "post"},
    }
    first, second = np.meshgrid(np.arange(2, 15), np.arange(2, 15))
    df, chances = first + second - 2, stats.binom.pmf([first, second], 14, 0.65).prod(axis=0)
    powers = stats.nct.sf(stats.t.isf(0.025, df), df, 1.2 / np.sqrt(1 / first + 1 / second))
    assert solve(study).power == pytest.approx((chances * powers).sum(), abs=0.007)
