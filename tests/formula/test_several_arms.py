"""Several arms by formula: against mvtnorm, closed forms and dense algebra."""

import numpy as np
import pytest
from scipy import linalg, stats

from longplan import InputError, Study, assurance, compare, optimize, sensitivity, solve

ONE_VISIT = {"kind": "parallel", "visits": 1, "estimand": "average", "arms": 4}
DOSES = Study(n=120, effect=[0.3, 0.5, 0.8], design=ONE_VISIT, outcome={"sd": 1})
RISKS = {"outcome": {"family": "binary", "mean": 0.2}}
METHODS = ("dunnett", "bonferroni", "holm", "fixed-sequence", "none")


def doses(**changes):
    return DOSES.changed({key.replace("__", "."): value for key, value in changes.items()})


def test_small_unequal_arms_agree_with_mvtnorm():
    """mvtnorm's pmvt on 20 df, with 2e6 points."""
    found = solve(doses(n=[9, 4, 6, 5], effect=[0.9, 1.5, 1.9], sides=1, alpha=0.025))
    assert (found.comparison_alpha, found.power_any, found.power_all) == pytest.approx(
        (0.0091507, 0.867148, 0.135896), abs=2e-5
    )


def test_the_omnibus_test_and_a_trend_are_those_of_one_way_anova():
    means = np.array([0, 0.3, 0.5, 0.8])
    omnibus = stats.ncf.sf(stats.f.isf(0.05, 3, 116), 3, 116, 120 * means.var())
    assert solve(doses(analysis__success="omnibus")).power == pytest.approx(omnibus, abs=1e-7)
    trend = solve(doses(analysis__arm_contrast=[3, 1, -1, -3], sides=1))
    assert (trend.alternative, trend.comparisons[0].effect) == ("less", pytest.approx(-2.6))
    shift = 2.6 / (20 / 30) ** 0.5
    assert trend.power == pytest.approx(stats.nct.sf(stats.t.isf(0.05, 116), 116, shift))


def random_trial(rng):
    """Return a study, and its comparisons' covariance from each cluster's whole covariance."""
    arms, visits, size = rng.integers(3, 7), 3, 4
    estimand = rng.choice(["slope", "average", "last", "change", "auc"])
    is_common, icc = bool(rng.integers(2)), rng.choice([0, 0.1])
    counts, rho, sds = rng.integers(4, 12, arms), rng.uniform(0.2, 0.8), rng.uniform(1, 2, visits)
    stay = rng.integers(2, 5, (arms, 2))  # of 4 subjects, at the later visits
    stay = np.column_stack([[size] * arms, -np.sort(-stay)])
    times, first = np.array([0, 1, 3.0]), int(is_common)
    shared, own, tested = np.eye(3), np.eye(3)[:, first:], None
    if estimand == "slope":
        shared = np.column_stack([times**0, times])
        own = shared[:, first:]
    elif estimand == "average":
        own = (times >= first).astype(float)[:, None]
    else:
        tested = {"last": [0, 0, 1], "change": [-1, 0, 1], "auc": [1 / 6, 1 / 2, 1 / 3]}[estimand]
    tested = np.eye(own.shape[1])[-1] if tested is None else tested @ own
    subject = (1 - icc) * rho ** np.abs(np.subtract.outer(range(3), range(3)))
    whole = np.kron(np.eye(size), subject) + icc
    whole *= np.outer(np.tile(sds, size), np.tile(sds, size))
    information = 0
    for arm, count in enumerate(counts):
        seen = (np.arange(size)[:, None] < stay[arm]).ravel()
        rows = np.tile(np.hstack([shared, np.kron(np.eye(arms)[arm, 1:], own)]), (size, 1))[seen]
        information += count * rows.T @ np.linalg.solve(whole[np.ix_(seen, seen)], rows)
    rows = np.hstack(
        [np.zeros((arms - 1, shared.shape[1])), linalg.block_diag(*[tested] * (arms - 1))]
    )
    covariance = rows @ np.linalg.solve(information, rows.T)
    study = {
        "n": counts * (1 if icc else size),
        "effect": rng.uniform(-0.5, 4, arms - 1) * np.sqrt(np.diag(covariance)),
        "design": {"kind": "parallel", "arms": arms, "times": times, "estimand": estimand}
        | {"baseline": "common" if is_common else "separate"},
        "outcome": {"sd": sds, "correlation": {"kind": "ar1", "rho": rho}},
        "missing": {"dropout": 1 - stay / size},
        "analysis": {"test": "z"},
    }
    return Study(**study, **({"cluster": {"size": size, "icc": icc}} if icc else {})), covariance


def rejections(p_values, method, level):
    count = p_values.shape[1]
    if method == "holm":
        order = np.argsort(p_values)
        adjusted = np.take_along_axis(p_values, order, 1) * np.arange(count, 0, -1)
        return np.take_along_axis(np.maximum.accumulate(adjusted, 1), np.argsort(order), 1) <= 0.05
    if method == "fixed-sequence":
        p_values = np.maximum.accumulate(p_values, 1)
    return p_values <= {"dunnett": level, "bonferroni": 0.05 / count}.get(method, 0.05)


@pytest.mark.parametrize("seed", range(15))
def test_random_trials_agree_with_dense_algebra(seed):
    rng, method = np.random.default_rng(seed), METHODS[seed % 5]
    study, covariance = random_trial(rng)
    effects, sds = np.array(study.arm_effects), np.sqrt(np.diag(covariance))
    reach = 5 * sds.max()
    question, p_value = [
        ({}, lambda x: 2 * stats.norm.sf(abs(x) / sds)),
        ({"sides": 1, "alternative": "greater"}, lambda x: stats.norm.sf(x / sds)),
        ({"equivalence": [-reach, reach]}, lambda x: stats.norm.sf((reach - abs(x)) / sds)),
    ][seed % 3]
    found = solve(study.changed({"analysis.multiplicity": method} | question))
    assert [each.se for each in found.comparisons] == pytest.approx(sds, rel=1e-8)
    errors = stats.qmc.MultivariateNormalQMC(0 * sds, covariance, seed=seed).random(2**15)
    hits = rejections(p_value(effects + errors), method, found.comparison_alpha)
    powers = [*(each.power for each in found.comparisons), found.power_any, found.power_all]
    assert powers == pytest.approx(
        [*hits.mean(0), hits.any(1).mean(), hits.all(1).mean()], abs=4e-3
    )
    if method == "dunnett" and not study.equivalence:
        null = errors - reach * ("equivalence" in question)
        error = rejections(p_value(null), method, found.comparison_alpha).any(1).mean()
        assert error == pytest.approx(0.05, abs=2e-3)
    weights = rng.normal(size=len(effects))
    contrast = solve(study.changed({"analysis.arm_contrast": [-weights.sum(), *weights]}))
    assert contrast.variance == pytest.approx(weights @ covariance @ weights, rel=1e-8)
    distance, rows = effects @ np.linalg.solve(covariance, effects), len(effects)
    omnibus = solve(study.changed({"analysis.success": "omnibus"}))
    assert omnibus.power == pytest.approx(stats.ncx2.sf(stats.chi2.isf(0.05, rows), rows, distance))


@pytest.mark.parametrize("success", ["each", "any", "all", "omnibus"])
@pytest.mark.parametrize("method", ["dunnett", "holm", "fixed-sequence"])
def test_a_solved_n_is_the_least_that_reaches_the_success(success, method):
    study = doses(n=None, power=0.8, analysis={"success": success, "multiplicity": method})
    found = solve(study)
    assert found.power >= 0.8 > solve(study.changed({"n": found.n - 4, "power": None})).power


def test_a_table_of_effects_is_kept_and_reported_for_each_arm():
    binary = {"family": "binary", "mean": 0.2}
    study = doses(effect={"treated": [0.3, 0.1, 0.4]}, outcome=binary, analysis__test="z")
    found = solve(study).to_dict()
    assert found["effect"] == pytest.approx([0.1, -0.1, 0.2])
    assert found["effect_as"]["ratio"] == pytest.approx([1.5, 0.5, 2])
    variances = [(0.16 + risk * (1 - risk)) / 30 for risk in (0.3, 0.1, 0.4)]
    assert [each["se"] ** 2 for each in found["comparisons"]] == pytest.approx(variances)
    assert study.changed({"n": 80}).to_dict()["effect"] == {"treated": [0.3, 0.1, 0.4]}


def test_dunnetts_level_is_set_where_the_arms_do_not_differ():
    """Large rates would raise the correlations to 0.83, and the level with them."""
    counts = doses(effect={"ratio": 5}, outcome={"family": "count", "mean": 1}, analysis__test="z")
    normal = solve(doses(analysis__test="z"))
    assert solve(counts).comparison_alpha == pytest.approx(normal.comparison_alpha, rel=1e-8)


def test_each_row_of_a_grid_has_its_own_effects():
    lists = [[0.3, 0.5, 0.8], [0.8, 0.8, 0.1], 0.8]
    rows = solve(doses(vary={"effect": lists})).rows
    assert [row.power for row in rows] == [solve(doses(effect=each)).power for each in lists]


def test_the_text_has_every_arms_effect():
    text = " ".join(str(solve(doses(analysis__multiplicity="holm"))).split())
    assert "differences in means of 0.3, 0.5 and 0.8" in text
    assert "treated 2 0.5 0.2582" in text  # the root of 2 / 30
    assert "0.3, 0.5, 0.8" in str(compare(DOSES, doses(analysis__success="any")))


def test_allocation_serves_the_success():
    def best(**analysis):
        return optimize(doses(analysis=analysis | {"test": "z"}), over="allocation").best.n

    # A contrast's variance is least with sizes in proportion to its weights.
    assert tuple(best(arm_contrast=[-3, -1, 1, 3])) == (45, 15, 15, 45)
    _, low, middle, high = best(success="all")
    assert low > middle > high
    _, low, middle, high = best(success="any")
    assert high > max(low, middle)


def test_an_uncertain_effect_moves_every_arm_in_proportion():
    study = doses(analysis__success="all", uncertainty={"effect": [0.4, 1.2]})
    powers = [
        solve(doses(analysis__success="all", effect=study.effects_at(x))).power
        for x in np.linspace(0.42, 1.18, 20)
    ]
    assert study.effects_at(0.4) == pytest.approx([0.15, 0.25, 0.4])
    assert assurance(study).assurance == pytest.approx(np.mean(powers), abs=2e-3)
    assert sensitivity(study).to_dict()["effect"] == [0.3, 0.5, 0.8]


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"effect": [0.1, 0.2]}, "effect"),
        ({"design": {"kind": "stepped-wedge", "steps": 3}, "outcome__correlation": 0.5}, "effect"),
        ({"margin": {"difference": [1, 2, 3]}}, "margin"),
        ({"n": None, "power": 0.8, "effect": [0, 0.5, 0.8]}, "effect"),
        ({"analysis__arm_contrast": [1, 1, 1, 1]}, "analysis.arm_contrast"),
        ({"analysis__arm_contrast": [-1, 1]}, "analysis.arm_contrast"),
        ({"analysis": {"arm_contrast": [-1, 0, 0, 1], "success": "any"}}, "analysis.success"),
        ({"analysis__success": "omnibus", "sides": 1}, "sides"),
        (RISKS | {"analysis": {"success": "omnibus", "test": "exact"}}, "analysis.test"),
        ({"analyses": [{"success": "any"}, {}]}, "analyses[1].success"),
        (
            {"design__arms": 12, "effect": 1, "analysis__multiplicity": "holm"},
            "analysis.multiplicity",
        ),
    ],
)
def test_what_makes_no_sense_is_refused_by_name(changes, field):
    with pytest.raises(InputError) as refusal:
        solve(doses(**changes))
    assert refusal.value.field == field


@pytest.mark.parametrize("scale", [1, 5])
@pytest.mark.parametrize("model", ["mixed", "gee"])
def test_a_contrast_of_two_arms_profiles_is_their_own_trial_whatever_its_scale(model, scale):
    design = {"kind": "parallel", "visits": 3, "estimand": "profile"}
    pair = Study(n=400, effect=0.25, design=design, outcome={"sd": 1, "correlation": 0.4})
    pair = pair.changed({"analysis": {"model": model, "test": "z"}})
    three = {"n": 600, "design.arms": 3, "analysis.arm_contrast": [-scale, 0, scale]}
    found = solve(pair.changed(three | {"effect": [0.6, 0.25]}))
    assert found.power == pytest.approx(solve(pair).power)
    assert solve(pair.changed(three | {"effect": [0.6, 0]})).power == pytest.approx(0.05)
