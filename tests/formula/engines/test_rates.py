"""Negative binomial counts, time at risk, and risk ratios."""

import numpy as np
import pytest
import statsmodels.api as sm
from marginal_cases import analysed, long_form
from scenarios import settle
from scipy import integrate
from simulation_cases import error_of

from longplan import InputError, Study, simulate, solve
from longplan.fitting.gee.replicates import gee_analyser
from longplan.simulation.draw.subjects import Subjects

STUDY = Study(
    n=200,
    effect={"ratio": 0.6},
    design={"kind": "parallel", "visits": 1, "estimand": "average"},
    outcome={"family": "count", "mean": 1.5, "time_at_risk": 2, "dispersion": {"k": 0.8}},
    missing={"dropout": 0.4},
    analysis={"test": "z"},
)
VISITS = {"design.visits": 3, "outcome.correlation": 0.3}
CONDITIONAL = {"design.visits": 3, "outcome.dispersion": None, "outcome.random.intercept_sd": 0.5}


def over_times(function):
    """The mean over a time at risk of 2, which 40% leave at a constant hazard."""
    hazard = -np.log(0.6) / 2
    leaving = integrate.quad(lambda t: function(t) * hazard * np.exp(-hazard * t), 0, 2)[0]
    return leaving + 0.6 * function(2)


@pytest.mark.parametrize(
    ("dispersion", "information"),
    [
        ({"k": 0.8}, lambda mean: mean / (1 + 0.8 * mean)),
        ({"shape": 4}, lambda mean: mean / (1 + mean / 4)),
        (3, lambda mean: mean / 3),
    ],
)
def test_the_variance_is_the_inverse_of_the_expected_information(dispersion, information):
    arms = [over_times(lambda time, rate=rate: information(rate * time)) for rate in (1.5, 0.9)]
    found = solve(STUDY.changed({"outcome.dispersion": dispersion}))
    assert found.variance == pytest.approx(sum(1 / (100 * arm) for arm in arms), rel=1e-4)


def test_k_holds_within_a_cluster():
    study = STUDY.changed({"missing": None, "cluster": {"size": 10, "k": 0.3}})
    expected = sum((1 / mean + 0.8 * 1.09) / 10 + 0.09 for mean in (3, 1.8)) / 100
    assert solve(study).variance == pytest.approx(expected)


@pytest.mark.parametrize(
    "changes", [VISITS, CONDITIONAL, VISITS | {"cluster": {"size": 3, "icc": 0}}]
)
def test_next_to_no_leaving_keeps_the_chance_of_a_visit_without_events(changes):
    rare = {"outcome.mean": 0.05, "outcome.dispersion": None, "effect": {"ratio": 6}, "n": 15}
    study = STUDY.changed(changes | rare | {"analysis": None, "design.estimand": "change"})
    whole, cut = (solve(study.changed({"missing.dropout": share})) for share in (0, 1e-6))
    assert cut.power == pytest.approx(whole.power, abs=1e-4)


@pytest.mark.parametrize("changes", [VISITS | {"analysis": None}, CONDITIONAL])
def test_without_leaving_a_time_at_risk_only_scales_the_mean(changes):
    study = STUDY.changed(changes | {"missing": None, "outcome.time_at_risk": [1, 4, 2], "n": 30})
    counts = study.changed({"outcome.time_at_risk": None, "outcome.mean": [1.5, 6, 3]})
    assert solve(study).power == pytest.approx(solve(counts).power)
    found, same = (simulate(each, 20, seed=1) for each in (study, counts))
    assert found.estimate_mean == pytest.approx(same.estimate_mean, rel=1e-3)


def test_completers_have_their_whole_time():
    found = solve(STUDY.changed({"analysis.population": "completers"}))
    assert found.variance == pytest.approx(solve(STUDY.changed({"missing": None})).variance / 0.6)


@pytest.mark.parametrize(
    ("dispersion", "variance"), [({"k": 0.8}, lambda m: m + 0.8 * m**2), (3, lambda m: 3 * m)]
)
def test_counts_that_are_cut_short_keep_their_rate_and_dispersion(dispersion, variance):
    scenario = settle(STUDY.changed({"outcome.dispersion": dispersion}))
    sample = Subjects(scenario).draw(2000, np.random.default_rng(1))
    counts, times = sample.outcome[:, :100], sample.time_at_risk[:, :100]
    assert times.mean() == pytest.approx(over_times(lambda time: time), rel=0.005)
    counts, means = counts[times < 2], 1.5 * times[times < 2]
    assert counts.sum() == pytest.approx(means.sum(), rel=0.015)
    assert ((counts - means) ** 2).sum() == pytest.approx(variance(means).sum(), rel=0.04)


@pytest.mark.parametrize("rate", [1.5, 200])
def test_a_fit_is_negative_binomial_regression(rate):
    scenario, sample, fits = analysed(gee_analyser, STUDY.changed({"outcome.mean": rate}), 1)
    data, times = long_form(scenario, sample, 0), sample.time_at_risk.ravel()
    peer = sm.NegativeBinomial(data.outcome, data.design, exposure=times).fit(disp=0, gtol=1e-9)
    assert fits.estimate[0] == pytest.approx(data.contrast[0] @ peer.params[:-1], abs=1e-6)


def test_a_fit_of_a_risk_ratio_is_log_binomial_regression():
    outcome = {"family": "binary", "mean": [0.3, 0.5, 0.6], "correlation": 0.2}
    study = STUDY.changed(VISITS | {"outcome": outcome, "analysis.working": "independence"})
    scenario, sample, fits = analysed(gee_analyser, study, 1)
    data, link = long_form(scenario, sample, 0), sm.families.links.Log()
    with pytest.warns(match="domain"):
        peer = sm.GLM(data.outcome, data.design, sm.families.Binomial(link)).fit(tol=1e-12)
    assert fits.estimate[0] == pytest.approx(data.contrast[0] @ peer.params, abs=1e-6)


@pytest.mark.parametrize(
    "changes",
    [
        VISITS | {"missing.dropout": [0.3, 0.5, 0.7], "analysis.working": "ar1", "n": 100},
        {"n": 40, "cluster": {"size": 12, "icc": 0.2}, "outcome.dispersion": 2},
        CONDITIONAL | {"missing.dropout": [0.3, 0.5, 0.7], "n": 60},
    ],
    ids=["visits", "clusters", "conditional"],
)
def test_the_formula_has_the_spread_of_simulated_estimates(changes):
    found = simulate(STUDY.changed(changes), 600, seed=1)
    assert found.estimate_sd == pytest.approx(found.solution.variance**0.5, rel=0.08)
    assert found.coverage == pytest.approx(0.945, abs=error_of(0.945, 600))


def test_a_study_keeps_the_form_of_its_dispersion():
    changed = STUDY.changed({"outcome.dispersion.shape": 2})
    assert changed.to_dict()["outcome"]["dispersion"] == {"shape": 2}
    assert solve(changed).power == solve(STUDY.changed({"outcome.dispersion.k": 0.5})).power


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"outcome.dispersion": {"k": 1, "shape": 1}}, "outcome.dispersion"),
        ({"outcome.dispersion": {"k": -1}}, "outcome.dispersion.k"),
        ({"outcome.family": "binary", "outcome.dispersion": None}, "outcome.time_at_risk"),
        ({"outcome.time_at_risk": [1, 2]}, "outcome.time_at_risk"),
        ({"outcome.dispersion": 0.8}, "outcome.time_at_risk"),
        ({"missing.mechanism": "mar", "missing.strength": 1}, "outcome.time_at_risk"),
        ({"outcome.random.intercept_sd": 0.5}, "outcome.dispersion"),
    ],
)
def test_refusals(changes, field):
    with pytest.raises(InputError) as refusal:
        solve(STUDY.changed(changes))
    assert refusal.value.field == field
