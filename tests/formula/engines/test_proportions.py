"""The score and exact tests of one binary measurement, against scipy, statsmodels and R."""

import itertools

import numpy as np
import pytest
from scipy import optimize, stats

import longplan
from longplan.plan.analyses.proportions import ProportionTest
from longplan.plan.families.links import link_named
from longplan.plan.hypothesis import Hypothesis


def study(control, treated, arms=2, link="identity", **keys):
    effect = np.diff(link_named(link).predictor(np.array([control, treated])))[0]
    return {
        "effect": effect,
        "design": {"kind": "parallel", "visits": 1, "estimand": "average", "arms": arms},
        "outcome": {"family": "binary", "mean": control, "link": link},
        **keys,
    }


def p_value(events, seen, *, link="identity", exact=False, side="two-sided", null=0.0, risk=0.0):
    test = ProportionTest(link=link_named(link), reference=risk, is_exact=exact)
    hypothesis = Hypothesis(alpha=0.05, direction=side, margin=null, equivalence=None)
    return test.p_values(np.array(events)[:, None], np.array(seen)[:, None], hypothesis)[0]


@pytest.mark.parametrize("side", ["two-sided", "greater", "less"])
def test_exact_p_values_are_scipys(side):
    for control, treated in itertools.product([0, 3, 9, 12], [0, 1, 10, 19, 20]):
        table = [[treated, 20 - treated], [control, 12 - control]]
        found = p_value([control, treated], [12, 20], exact=True, side=side)
        assert found == pytest.approx(stats.fisher_exact(table, side).pvalue)
    for events, risk in itertools.product([0, 7, 15, 30], [0.5, 0.27]):
        found = p_value([events], [30], exact=True, side=side, risk=risk)
        assert found == pytest.approx(stats.binomtest(events, 30, risk, side).pvalue, abs=1e-12)


@pytest.mark.parametrize(
    ("link", "null"), [("identity", -0.15), ("identity", 0.3), ("log", 0.4), ("logit", -0.7)]
)
def test_the_risks_under_a_margin_are_the_most_likely_ones(link, null):
    scale, seen = link_named(link), np.array([25, 40])
    test = ProportionTest(link=scale, reference=0.0, is_exact=False)
    for events in map(np.array, itertools.product([0, 6, 25], [0, 31, 40])):

        def deviance(control, events=events):
            risks = np.array([control, scale.mean(scale.predictor(control) + null)])
            return -stats.binom.logpmf(events, seen, risks.clip(0, 1)).sum()

        low, high = max(0, -null), min(1, 1 - null)
        limits = {"identity": (low, high), "log": (0, np.exp(-null)), "logit": (0, 1)}[link]
        best = optimize.minimize_scalar(deviance, bounds=limits, options={"xatol": 1e-9}).x
        risks = test.score((events / seen)[:, None], seen[:, None], null)[2]
        assert risks[0, 0] == pytest.approx(best, abs=1e-6)


def test_farrington_and_mannings_statistic_is_that_of_statsmodels():
    from statsmodels.stats.proportion import score_test_proportions_2indep as score_test

    for link, compare, null in [("logit", "odds-ratio", 0.5), ("log", "ratio", 0.8)]:
        theirs = score_test(31, 40, 18, 25, null, compare, "larger", correction=False)
        ours = p_value([18, 31], [25, 40], link=link, side="greater", null=np.log(null))
        assert ours == pytest.approx(theirs.pvalue)


@pytest.mark.parametrize("test", ["score", "exact"])
def test_power_is_the_sum_over_every_table(test):
    power = 0
    for control, treated in itertools.product(range(11), range(17)):
        table = [[treated, 16 - treated], [control, 10 - control]]
        if 0 < control + treated < 26:
            found = (
                stats.fisher_exact(table)
                if test == "exact"
                else stats.chi2_contingency(table, False)
            )
            chance = stats.binom.pmf(control, 10, 0.2) * stats.binom.pmf(treated, 16, 0.7)
            power += chance * (found.pvalue <= 0.05)
    found = longplan.solve(study(0.2, 0.7, n=[10, 16], analysis={"test": test}))
    assert found.power == pytest.approx(power, abs=1e-8)


def test_score_is_the_default_and_rarer_events_need_fewer_subjects_on_any_scale():
    for link in ("logit", "identity"):
        found = [longplan.solve(study(0.5, risk, link=link, power=0.8)) for risk in (0.1, 0.01)]
        assert [each.test for each in found] == ["score", "score"]
        assert found[1].n_per_arm == (11, 11)  # by enumeration of the chi-square test
        assert found[0].n > found[1].n


def test_a_solved_n_is_the_first_that_reaches_the_power_and_says_from_where_it_stays():
    sizes = np.arange(1, 200)
    powers = stats.binom.sf(stats.binom.isf(0.025, sizes, 0.71), sizes, 0.83)
    keys = {"power": 0.8, "sides": 1, "alpha": 0.025, "analysis": {"test": "exact"}}
    found = longplan.solve(study(0.71, 0.83, arms=1, **keys))
    assert found.n == sizes[powers >= 0.8][0] == 101
    (warning,) = found.warnings
    assert f"from {sizes[powers < 0.8][-1] + 1}." in warning


@pytest.mark.parametrize(
    ("control", "treated", "test"), [(0.3, 0.6, "exact"), (0.45, 0.6, "score")]
)
def test_no_smaller_trial_of_two_arms_reaches_the_power(control, treated, test):
    stated = study(control, treated, analysis={"test": test})
    each = longplan.solve(stated | {"power": 0.8}).n // 2
    powers = [longplan.solve(stated | {"n": 2 * n}).power for n in range(each - 15, each + 1)]
    assert max(powers[:-1]) < 0.8 <= powers[-1]


def test_a_large_trial_has_farrington_and_mannings_size():
    # Their formula with no margin: (z √(2 p q) + z' √(p1 q1 + p2 q2))² / d² in each arm.
    each = (1.959964 * (2 * 0.305 * 0.695) ** 0.5 + 1.281552 * (0.21 + 0.2139) ** 0.5) ** 2 / 1e-4
    found = longplan.solve(study(0.3, 0.31, power=0.9))
    assert found.n_exact == pytest.approx(2 * each, rel=1e-5)


def test_a_level_that_is_missed_is_warned_of():
    keys = {"n": 20, "sides": 1, "alpha": 0.025}
    (warning,) = longplan.solve(study(0.05, 0.3, arms=1, **keys)).warnings
    assert warning.code == "level"
    assert f"{stats.binom.sf(2, 20, 0.05):.1%}" in warning  # z > 1.96 from 3 events on


ONE_SIDED = {"sides": 1, "alpha": 0.025, "alternative": "greater"}
SIMULATED = {
    "no events in an arm": study(0.3, 0.02, link="logit", n=50),
    "non-inferiority": study(0.9, 0.9, n=200, margin=-0.1, **ONE_SIDED),
    "equivalence": study(0.5, 0.52, link="logit", n=300, equivalence=[-0.7, 0.7]),
    "Fisher, dropout": study(
        0.2, 0.5, n=[30, 50], missing={"dropout": 0.2}, analysis={"test": "exact"}
    ),
    "one arm, dropout": study(
        0.6, 0.8, 1, n=45, missing={"dropout": 0.15}, analysis={"test": "exact"}
    ),
    "three arms": study(0.2, 0.45, 3, n=150),
}


@pytest.mark.parametrize("name", SIMULATED)
def test_the_simulation_agrees(name):
    found = longplan.simulate(SIMULATED[name], 20_000, 1)
    assert found.failed == 0
    assert found.power == pytest.approx(found.formula_power, abs=0.012)


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"cluster": {"size": 5, "icc": 0.1}}, "analysis.test", "without clusters"),
        ({"outcome": {"sd": 1}}, "analysis.test", "not a normal outcome"),
        ({"margin": -0.1, **ONE_SIDED}, "analysis.test", "Farrington"),
        ({"analysis.working": "ar1"}, "analysis.working", "no such model"),
        ({"design.arms": 1, "margin": -0.4, **ONE_SIDED}, "margin", "outside 0 to 1"),
    ],
)
def test_what_the_test_is_not_for_is_refused(changes, field, words):
    stated = longplan.Study(**study(0.3, 0.5, n=60, analysis={"test": "exact"}))
    with pytest.raises(longplan.InputError, match=words) as refusal:
        longplan.solve(stated.changed(changes))
    assert refusal.value.field == field


def test_a_small_study_with_dropout_has_the_mean_power_of_the_numbers_seen():
    seen, lost = range(3, 13), 0.3
    stated = study(0.6, 0.98, n=[12, 12], missing={"dropout": lost})
    chances = {count: stats.binom.pmf(count, 12, 1 - lost) for count in seen}
    mean = sum(
        chances[first] * chances[second] * longplan.solve(study(0.6, 0.98, n=[first, second])).power
        for first, second in itertools.product(seen, seen)
    )
    assert longplan.solve(stated).power == pytest.approx(mean, abs=0.002)
