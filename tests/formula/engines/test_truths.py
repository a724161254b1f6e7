"""Random studies of subgroups, sites, churn, delays and adherence, against dense algebra."""

import numpy as np
import pytest
from dense_truths import MEANS, VARIANCES, dense, random_study

from longplan import InputError, Study, solve

STUDIES = [random_study(seed) for seed in range(60)]


def strays(study):
    return "adherence" in study or study["analysis"].get("effect_by") == "constant"


def those(is_wanted):
    chosen = {seed: study for seed, study in enumerate(STUDIES) if is_wanted(study)}
    return pytest.mark.parametrize("study", chosen.values(), ids=chosen)


def is_normal(study):
    return study["outcome"]["family"] == "normal"


def test_the_random_studies_hold_every_feature():
    for word in (
        "subgroup",
        "'subjects'",
        "churn",
        "effect_sd",
        "exposure-time",
        "constant",
        "stop",
    ):
        assert sum(word in str(study) for study in STUDIES) >= 5


@those(lambda study: is_normal(study) and not strays(study))
def test_variance_and_satterthwaite_df(study):
    trial = dense(study)
    inverse = np.linalg.inv(trial.covariance)
    weighted = inverse @ trial.design
    phi = np.linalg.inv(trial.design.T @ weighted)
    moved = [(inverse - weighted @ phi @ weighted.T) @ term for term in trial.terms]
    spread = np.linalg.inv([[np.sum(a * b.T) / 2 for a in moved] for b in moved])
    weights = weighted @ phi[-1]
    gradient = np.array([weights @ term @ weights for term in trial.terms])
    expected = phi[-1, -1], 2 * phi[-1, -1] ** 2 / (gradient @ spread @ gradient)
    found = solve(study)
    assert (found.variance, found.df) == pytest.approx(expected, rel=1e-7)
    assert found.expected_estimate == pytest.approx(weights @ trial.mean)


@those(lambda study: is_normal(study) and strays(study))
def test_a_mixed_model_settles_where_the_expected_likelihood_is_greatest(study):
    if isinstance(rho := study["outcome"]["correlation"], dict):  # keep the terms linear
        study = study | {"outcome": study["outcome"] | {"correlation": rho["rho"]}}
    trial = dense(study)
    fitted = np.eye(len(trial.mean))
    for _ in range(12):  # iterative generalised least squares (Goldstein 1986)
        inverse = np.linalg.inv(fitted)
        weights = np.linalg.solve(trial.design.T @ inverse @ trial.design, trial.design.T @ inverse)
        misfit = trial.mean - trial.design @ weights @ trial.mean
        moved = np.array([inverse @ term for term in trial.terms])
        products = inverse @ (trial.covariance + np.outer(misfit, misfit))
        traces = np.tensordot(moved, [*moved, products], ([1, 2], [2, 1]))
        fitted = np.tensordot(np.linalg.solve(traces[:, :-1], traces[:, -1]), trial.terms, 1)
    found = solve(study)
    expected = weights[-1] @ trial.mean, weights[-1] @ trial.covariance @ weights[-1]
    assert (found.expected_estimate, found.variance) == pytest.approx(expected, rel=1e-4)


@those(lambda study: not is_normal(study))
def test_gee_solves_its_expected_equations(study):
    trial, family = dense(study), study["outcome"]["family"]
    design, coefficients = trial.design, np.zeros(trial.design.shape[1])
    for _ in range(20):  # the links are canonical
        means = MEANS[family](design @ coefficients)
        weights = np.linalg.solve((design.T * VARIANCES[family](means)) @ design, design.T)
        coefficients += weights @ (trial.mean - means)
    found = solve(study)
    assert found.expected_estimate == pytest.approx(coefficients[-1], rel=1e-6)
    # The formula takes the sandwich at the true means, which differ where the model misfits them.
    slack = 1e-6 if np.allclose(means, trial.mean) else 0.03
    assert found.variance == pytest.approx(weights[-1] @ trial.covariance @ weights[-1], rel=slack)


ONCE = {"kind": "parallel", "visits": 1, "estimand": "average"}
TRIAL = Study(n=16, effect=0.3, design=ONCE, outcome={"sd": 1}, analysis={"test": "t"})
SITES = TRIAL.changed({"cluster": {"size": 16, "icc": 0.07, "randomize": "subjects"}})
WEDGE = SITES.changed(
    {
        "design": {"kind": "stepped-wedge", "steps": 4, "shape": [0, 0.5, 1]},
        "outcome.correlation": 0.5,
        "cluster.randomize": None,
    }
)


def test_a_multisite_trial_has_raudenbush_and_lius_variance():
    found = solve(SITES.changed({"cluster.effect_sd": 0.24}))
    assert (found.variance, found.df) == pytest.approx(((0.24**2 + 4 * 0.93 / 16) / 16, 15))
    assert (found.n_per_arm, found.subjects_per_arm) == ((16,), (128, 128))


def test_an_interaction_needs_four_times_the_subjects_of_a_main_effect():
    plain = TRIAL.changed({"n": None, "power": 0.8, "analysis.test": "z"})
    for share in (0.5, 0.2):
        ratio = solve(plain.changed({"subgroup.share": share})).n_exact / solve(plain).n_exact
        assert ratio == pytest.approx(1 / (share * (1 - share)))


def test_churn_runs_from_a_closed_cohort_to_cross_sections():
    sampled = WEDGE.changed({"cluster.sampling": "cross-sectional", "outcome.correlation": None})
    for churn, same in ((0, WEDGE), (1, sampled)):
        found = solve(WEDGE.changed({"cluster.churn": churn}))
        assert found.variance == pytest.approx(solve(same).variance)


def codes(study):
    return {warning.code: warning for warning in solve(study).warnings}


def test_a_constant_effect_is_warned_of_only_where_it_is_biased():
    constant = WEDGE.changed({"analysis.effect_by": "constant", "cluster.icc": 0.3})
    assert "wrong sign" in codes(constant)["constant-effect-bias"]
    assert "constant-effect-bias" not in codes(constant.changed({"design.shape": None}))
    assert not codes(WEDGE.changed({"analysis.effect_by": "exposure-time", "n": 40}))


@pytest.mark.parametrize("rho", [0.1, 0.27, 0.6])
@pytest.mark.parametrize("effect", [2, 6, 8, 10, 40])
def test_a_steep_ramp_settles_at_the_higher_of_the_likelihoods_two_peaks(rho, effect):
    """Against a grid over the fitted AR(1) correlation, with the variance profiled out."""
    lags = np.abs(np.subtract.outer(range(3), range(3)))
    design = np.column_stack([np.tile(np.eye(3), (2, 1)), [0, 1, 1, 0, 0, 1]])
    means = effect * np.array([0, 0, 1, 0, 0, 0])
    weights = np.kron(
        np.eye(2), np.linalg.inv(np.linspace(-0.99, 0.99, 1981)[:, None, None] ** lags)
    )
    fits = np.linalg.solve(design.T @ weights @ design, design.T @ weights) @ means
    residuals = means - fits @ design.T
    spread = np.kron(np.eye(2), rho**lags) + residuals[:, None] * residuals[..., None]
    deviances = 6 * np.log((weights * spread).sum(axis=(1, 2))) - np.linalg.slogdet(weights)[1]
    study = {
        "n": [600, 600],
        "effect": effect,
        "design": {"kind": "stepped-wedge", "steps": 2, "shape": [0, 1]},
        "outcome": {"sd": 1, "correlation": {"kind": "ar1", "rho": rho}},
        "analysis": {"effect_by": "constant"},
    }
    assert solve(study).expected_estimate == pytest.approx(fits[deviances.argmin(), -1], rel=0.005)


def test_no_effect_is_solved_for_where_one_constant_effect_cannot_see_a_delay():
    """The fit's standard error grows with the effect: simulated, no effect has a power of 7%."""
    design = {"kind": "stepped-wedge", "steps": 4, "shape": [0, 1]}
    cluster = {"size": 35, "sampling": "cross-sectional", "icc": 0.06}
    study = {"n": [4, 4, 3, 3], "power": 0.8, "design": design, "cluster": cluster}
    with pytest.raises(InputError, match="No effect reaches it"):
        solve(study | {"outcome": {"sd": 1}, "analysis": {"effect_by": "constant"}})


def test_non_adherence_is_warned_of_where_it_helps_to_pass():
    diluted = TRIAL.changed({"n": 300, "adherence.stop": 0.2})
    assert not codes(diluted)
    margin = {"effect": 0, "margin": -0.3, "sides": 1, "alternative": "greater"}
    assert set(codes(diluted.changed(margin))) == {"diluted-margin"}


def test_shares_that_whole_numbers_cannot_have_are_warned_of():
    assert "uneven-split" not in codes(SITES.changed({"cluster.size": 15}))
    assert "uneven-split" in codes(SITES.changed({"cluster.size": 3}))
    assert "uneven-split" in codes(TRIAL.changed({"subgroup.share": 0.15}))


@pytest.mark.parametrize(
    ("study", "changes", "field"),
    [
        (SITES, {"n": [8, 8]}, "n"),
        (SITES, {"design.arms": 1}, "cluster.randomize"),
        (SITES, {"outcome.sd_ratio": 2}, "outcome.sd_ratio"),
        (SITES, {"analysis.model": "post"}, "analysis.model"),
        (SITES, {"cluster.churn": 0.5}, "cluster.churn"),
        (TRIAL, {"subgroup": {"share": 0.5, "level": "cluster"}}, "subgroup.level"),
        (TRIAL, {"subgroup.share": 0.5, "analysis.model": "anova"}, "subgroup"),
        (
            TRIAL,
            {"subgroup": {"share": 0.5, "effect": 1}, "outcome.mean": 2, "effect": {"treated": 3}},
            "effect.treated",
        ),
        (TRIAL, {"analysis.effect_by": "constant"}, "analysis.effect_by"),
        (TRIAL, {"design.arms": 3, "adherence.start": 0.1}, "adherence.start"),
        (WEDGE, {"adherence.stop": 0.1}, "adherence"),
        (WEDGE, {"design.strata": "fixed", "cluster.randomize": "subjects"}, "cluster.randomize"),
        (WEDGE, {"design.shape": [0], "analysis.effect_by": "constant"}, "design"),
    ],
)
def test_what_makes_no_sense_is_refused_by_name(study, changes, field):
    with pytest.raises(InputError) as refusal:
        solve(study.changed(changes))
    assert refusal.value.field == field


@pytest.mark.parametrize("spread", [{"correlation": 0.3}, {"random": {"intercept_sd": 0.3}}])
@pytest.mark.parametrize("dropout", [0, {"control": 0.1, "treated": 0.4}])
def test_an_offset_is_no_part_of_a_diluted_estimate(spread, dropout):
    """Two visits give each arm's line exactly: the log of 3/4 of the ratio plus 1/4 of 1."""
    study = {
        "n": 400,
        "effect": 0.2,
        "design": {"kind": "parallel", "visits": 2, "estimand": "slope"},
        "outcome": {"family": "count", "mean": 2, "time_at_risk": [0.5, 1.5], **spread},
        "missing": {"dropout": dropout},
        "adherence": {"stop": 0.25},
    }
    expected = np.log(0.75 * np.exp(0.2) + 0.25)
    assert solve(study).expected_estimate == pytest.approx(expected, rel=1e-6)
