"""GEE against its definition, written with dense matrices unit by unit."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from marginal_cases import Long, analysed, long_form
from scipy import linalg, optimize, special, stats

from longplan.fitting.contract import Status
from longplan.fitting.dataset import FitError, Rows
from longplan.fitting.gee.dataset import fit_gee
from longplan.fitting.gee.replicates import gee_analyser
from longplan.plan.families import family_named

EXPONENTS = {"none": 0, "kauermann-carroll": 0.5, "mancl-derouen": 1}
WORKING = ["independence", "exchangeable", "ar1", "unstructured"]
COVARIATE = {"coefficient": 0.4, "sd": 1}
NORMAL = {"sd": 1, "correlation": 0.4}
BINARY = {"family": "binary", "mean": 0.4, "correlation": 0.3}
COUNT = {"family": "count", "mean": 2, "correlation": 0.3, "dispersion": 1.5}
SLOPE = {"kind": "parallel", "visits": 4, "estimand": "slope"}
WEDGE = {"kind": "stepped-wedge", "steps": 3}
GAPS = {"dropout": 0.2, "intermittent": 0.1}


def moments(predictor, family, link):
    """Return the mean, its derivative and the variance function."""
    if family == "normal":
        return predictor, np.ones_like(predictor), np.ones_like(predictor)
    if family == "count":
        return (np.exp(predictor),) * 3
    mean = predictor if link == "identity" else special.expit(predictor)
    return mean, np.ones_like(mean) if link == "identity" else mean * (1 - mean), mean * (1 - mean)


def working_matrices(units, visit, pearson, working):
    pairs = np.array([pair for rows in units for pair in itertools.combinations(rows, 2)])
    products = pearson[pairs].prod(axis=1) / np.mean(pearson**2)
    (earlier, later), ranks = visit[pairs].T, np.arange(visit.max() + 1)
    matrix = np.full((len(ranks),) * 2, products.mean() * (working == "exchangeable"))
    if working == "ar1":
        lag = later - earlier
        alpha = optimize.brentq(lambda a: (products - a**lag) @ (lag * a ** (lag - 1)), -0.5, 0.99)
        matrix = alpha ** np.abs(ranks[:, None] - ranks)
    if working == "unstructured":
        for j, k in itertools.combinations(ranks, 2):
            matrix[j, k] = matrix[k, j] = products[(earlier == j) & (later == k)].mean()
    return [np.where(np.eye(len(rows)), 1, matrix[np.ix_(*[visit[rows]] * 2)]) for rows in units]


def power_of(matrix, exponent):
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-9
    return vectors[:, kept] * values[kept] ** exponent @ vectors[:, kept].T


def solved(data, family, link, working, free):
    """Fit coefficients in the span of `free`; return them, the units, and the rows of the fit."""
    units = [np.flatnonzero(data.unit == unit) for unit in np.unique(data.unit)]
    level = {"identity": lambda mean: mean, "logit": special.logit, "log": np.log}[link]
    start = np.full(len(data.unit), level(data.outcome.mean()))
    coef = free @ np.linalg.lstsq(data.design @ free, start)[0]
    for iteration in range(100):
        mean, slope, variance = moments(data.design @ coef, family, link)
        pearson = (data.outcome - mean) / np.sqrt(variance)
        both = np.column_stack([data.design * (slope / np.sqrt(variance))[:, None], pearson])
        stage = working if iteration > 2 else "independence"
        roots = [power_of(r, -0.5) for r in working_matrices(units, data.visit, pearson, stage)]
        white = [root @ both[rows] for root, rows in zip(roots, units, strict=True)]
        stacked = np.vstack(white)
        step = free @ np.linalg.lstsq(stacked[:, :-1] @ free, stacked[:, -1])[0]
        coef += step
        if iteration > 2 and np.abs(step).max() < 1e-9:
            break
    bread = np.linalg.inv(stacked[:, :-1].T @ stacked[:, :-1])
    return coef, bread, white, (units, roots, pearson)


def corrected(unit, bread, correction):
    """Return what turns a unit's whitened residuals into its part of the coefficients."""
    design = unit[:, :-1]
    remainder = np.eye(len(unit)) - design @ bread @ design.T
    return bread @ design.T @ power_of(remainder, -EXPONENTS[correction])


def dense_gee(data, family, link, working, correction):
    coef, bread, white, _ = solved(data, family, link, working, np.eye(data.design.shape[1]))
    scores = [corrected(unit, bread, correction) @ unit[:, -1] for unit in white]
    return coef, np.transpose(scores) @ scores


def dense_leverage_df(data, family, link, working, correction):
    """Bell and McCaffrey's (sum of eigenvalues)² / their sum of squares, of the variance's form."""
    _, bread, white, _ = solved(data, family, link, working, np.eye(data.design.shape[1]))
    design = np.vstack(white)[:, :-1]
    loads = linalg.block_diag(*(data.contrast @ corrected(u, bread, correction) for u in white))
    values = np.linalg.eigvalsh(loads @ (np.eye(len(design)) - design @ bread @ design.T) @ loads.T)
    return values.sum() ** 2 / (values**2).sum()


def dense_score(data, family, link, working):
    """The efficient score at the null fit, with the residuals' products pooled over subjects."""
    fit = solved(data, family, link, working, linalg.null_space(data.contrast))
    _, bread, white, (units, roots, pearson) = fit
    shape = len(units), data.visit.max() + 1
    wide, seen, loads = np.zeros(shape), np.zeros(shape), np.zeros((*shape, len(data.contrast)))
    for index, (rows, root, unit) in enumerate(zip(units, roots, white, strict=True)):
        cells = index, data.visit[rows]
        wide[cells], seen[cells] = pearson[rows], 1
        loads[cells] = root @ unit[:, :-1] @ bread @ data.contrast.T
    pooled = wide.T @ wide / np.maximum(seen.T @ seen, 1)
    if family == "binary":
        pooled /= np.sqrt(np.outer(*[np.diag(pooled).clip(1e-100)] * 2))
    score, variance = np.einsum("it,ita->a", wide, loads), (loads.mT @ pooled @ loads).sum(axis=0)
    return score @ np.linalg.solve(variance, score) * (1 - 1 / len(units))


def study_of(outcome, *, design=SLOPE, n=60, missing=GAPS, cluster=None, **analysis):
    study = {"n": n, "effect": 0.05, "design": design, "outcome": outcome, "missing": missing}
    return {**study, "cluster": cluster, "analysis": {"model": "gee", **analysis}}


def assert_matches_dense(study):
    scenario, sample, fits = analysed(gee_analyser, study, replicates=2)
    plan, method = scenario.plan, scenario.plan.methods[0]
    assert (fits.status == Status.CONVERGED).all()
    data = long_form(scenario, sample, 1)  # the second, which inherits the first's work space
    coef, covariance = dense_gee(data, *plan.family.key, method.working, method.correction)
    estimate, variance = data.contrast @ coef, data.contrast @ covariance @ data.contrast.T
    df = study["n"] - method.lost_df if method.test.name == "t" else np.inf
    if method.test.name == "bell-mccaffrey":
        df = dense_leverage_df(data, *plan.family.key, method.working, method.correction)
    assert fits.df[1] == pytest.approx(df, rel=1e-4)
    if method.test.name == "pooled-score":
        statistic = dense_score(data, *plan.family.key, method.working)
        assert fits.p_value[1] == pytest.approx(stats.chi2.sf(statistic, len(estimate)), rel=1e-4)
    if len(estimate) == 1:
        assert fits.se[1] == pytest.approx(np.sqrt(variance.item()), rel=1e-5)
        assert fits.estimate[1] == pytest.approx(estimate.item(), abs=1e-5 * fits.se[1])
        return
    wald, rows = estimate @ np.linalg.solve(variance, estimate), len(estimate)
    by_f, by_chi_square = stats.f.sf(wald / rows, rows, fits.df[1]), stats.chi2.sf(wald, rows)
    assert fits.p_value[1] == pytest.approx(
        by_f if method.test.name == "t" else by_chi_square, rel=1e-4
    )


@pytest.mark.parametrize("working", WORKING)
@pytest.mark.parametrize("covariate", [None, COVARIATE])
@pytest.mark.parametrize("outcome", [NORMAL, BINARY, COUNT], ids=["normal", "binary", "count"])
def test_subjects_with_gaps(outcome, covariate, working):
    assert_matches_dense(study_of({**outcome, "covariate": covariate}, working=working))


@pytest.mark.parametrize("correction", ["none", "mancl-derouen"])
@pytest.mark.parametrize("covariate", [None, COVARIATE])
def test_other_corrections_with_few_subjects(covariate, correction):
    study = study_of({**NORMAL, "covariate": covariate}, n=10, correction=correction, test="z")
    assert_matches_dense(study)


def test_risk_difference():
    assert_matches_dense(study_of({**BINARY, "link": "identity"}, working="ar1"))


@pytest.mark.parametrize("test", ["z", "t"])
@pytest.mark.parametrize("covariate", [None, COVARIATE])
def test_joint_test(covariate, test):
    design = {**SLOPE, "estimand": "profile", "shape": [0, 1, 2, 1]}
    assert_matches_dense(study_of({**NORMAL, "covariate": covariate}, design=design, test=test))


@pytest.mark.parametrize("correction", EXPONENTS)
@pytest.mark.parametrize("outcome", [NORMAL, BINARY, {**NORMAL, "covariate": COVARIATE}])
def test_unequal_clusters(outcome, correction):
    cluster = {"size": 6, "cv": 0.4, "icc": 0.15}
    study = study_of(outcome, design=WEDGE, n=9, cluster=cluster, correction=correction)
    assert_matches_dense(study)


def test_a_covariate_that_is_new_in_each_period():
    cluster = {"size": 5, "icc": 0.2, "sampling": "cross-sectional"}
    outcome = {"sd": 1, "covariate": COVARIATE}
    assert_matches_dense(study_of(outcome, design=WEDGE, n=9, cluster=cluster, missing={}))


@pytest.mark.parametrize("correction", ["kauermann-carroll", "mancl-derouen"])
def test_a_leverage_of_one_takes_the_pseudo_inverse(correction):
    design = {"kind": "stepped-wedge", "steps": 5, "strata": "fixed"}
    study = study_of(COUNT, design=design, n=5, cluster={"size": 6, "icc": 0.1})
    study["analysis"] |= {"working": "independence", "correction": correction}
    assert_matches_dense(study)


def test_random_exposure():
    design = {"kind": "exposure", "model": "acute", "visits": 4, "prevalence": 0.4, "icc": 0.3}
    assert_matches_dense(study_of(NORMAL, design=design, working="ar1"))


def refit(study, change):
    scenario, sample, _ = analysed(gee_analyser, study, replicates=1)
    outcome = sample.outcome.copy()
    change(outcome[0], sample)
    sample = replace(sample, outcome=outcome)
    return scenario, sample, gee_analyser(scenario, scenario.plan.methods[0]).fit(sample, None)


def test_an_unseen_visit_matters_only_if_the_estimand_needs_it():
    study = study_of(NORMAL, design={**SLOPE, "estimand": "last"}, working="independence")
    *_, fits = refit(study, lambda outcome, _: outcome[:, 3].fill(np.nan))
    assert fits.status == Status.NOT_ESTIMABLE
    _, sample, fits = refit(study, lambda outcome, _: outcome[:, 1].fill(np.nan))
    control, treated = np.nanmean(sample.outcome[0, :, 3].reshape(2, -1), axis=1)
    assert fits.estimate == pytest.approx(treated - control)


@pytest.mark.parametrize("outcome", [BINARY, COUNT])
def test_an_arm_without_events_fails_walds_test_but_not_the_score_test(outcome):
    wald, score = (
        refit(
            study_of(outcome, design={**SLOPE, "estimand": "average"}, test=test),
            lambda outcome, _: outcome[30:].fill(0),
        )[2]
        for test in ("t", "pooled-score")
    )
    assert wald.status == Status.DEGENERATE
    assert np.isnan(wald.estimate)
    assert (score.status, score.estimate) == (Status.CONVERGED, -np.inf)
    assert score.p_value < 0.001


@pytest.mark.parametrize("working", WORKING)
@pytest.mark.parametrize("arms", [[1], [0, 1]], ids=["one arm", "both arms"])
@pytest.mark.parametrize(
    ("outcome", "value"),
    [(BINARY, 0), (BINARY, 1), (COUNT, 0), (COUNT | {"covariate": COVARIATE}, 0)],
)
def test_the_score_test_leaves_out_cells_that_have_a_mean_of_their_own_and_no_events(
    outcome, value, arms, working
):
    def change(outcome, sample):
        outcome[np.isin(sample.sequence, arms) & ~np.isnan(outcome[:, 1]), 1] = value

    study = study_of(outcome, design={**SLOPE, "estimand": "last"}, n=120, working=working)
    scenario, sample, fits = refit(study | {"missing": {"dropout": 0.2}}, change)
    sample.outcome[0, np.isin(sample.sequence, arms), 1] = np.nan
    data = long_form(scenario, sample, 0)
    used = np.linalg.svd(data.design)[2][: np.linalg.matrix_rank(data.design)].T
    visit = np.unique(data.visit, return_inverse=True)[1] if working != "ar1" else data.visit
    data = replace(data, design=data.design @ used, contrast=data.contrast @ used, visit=visit)
    statistic = dense_score(data, *scenario.plan.family.key, working)
    assert fits.p_value[0] == pytest.approx(stats.chi2.sf(statistic, 1), rel=1e-4)


@pytest.mark.parametrize("working", ["exchangeable", "ar1"])
@pytest.mark.parametrize("link", ["logit", "identity"])
@pytest.mark.parametrize("responders", [0, 2])
def test_one_arm_whose_subjects_never_change_is_scored_as_one_proportion(working, link, responders):
    """Its working correlation is 1. The statistic is (x - n p)² / (n p q), times 1 - 1 / n."""
    design = {"kind": "parallel", "visits": 3, "estimand": "average", "arms": 1}
    outcome = {"family": "binary", "mean": 0.3, "link": link, "correlation": 0.5}

    def change(outcome, _):
        outcome[:] = (np.arange(20) < responders)[:, None]

    *_, fits = refit(study_of(outcome, design=design, n=20, missing={}, working=working), change)
    statistic = (responders - 20 * 0.3) ** 2 / (20 * 0.3 * 0.7) * (1 - 1 / 20)
    assert fits.status == Status.SINGULAR
    assert fits.p_value == pytest.approx(stats.chi2.sf(statistic, 1))


def test_a_risk_of_0_has_a_risk_difference_and_its_standard_error():
    design = {"kind": "parallel", "visits": 1, "estimand": "average"}
    outcome = {"family": "binary", "mean": 0.3, "link": "identity"}
    study = study_of(outcome, design=design, missing={}, test="z", correction="none")
    _, sample, fits = refit(study, lambda outcome, _: outcome[30:].fill(0))
    risk = sample.outcome[0, :30].mean()
    assert fits.status <= Status.SINGULAR
    assert [fits.estimate[0], fits.se[0]] == pytest.approx(
        [-risk, np.sqrt(risk * (1 - risk) / 30)], rel=1e-4
    )


def test_one_unit_in_each_arm_is_a_failure():
    study = study_of(NORMAL, n=4, missing={}, working="independence", test="z")
    *_, fits = refit(study, lambda outcome, _: outcome[::2].fill(np.nan))
    assert fits.status == Status.NOT_ESTIMABLE


@pytest.fixture
def rows():
    """Counts in shuffled rows with gaps and codes that are not consecutive."""
    generator = np.random.default_rng(3)
    subject, visit = np.divmod(generator.permutation(200)[:170], 4)
    design = np.column_stack([np.ones(170), generator.normal(size=170), subject % 2])
    outcome = generator.poisson(
        np.exp(design @ [1, 0.3, 0.2] + generator.normal(0, 0.5, 50)[subject])
    )
    return outcome.astype(float), design, 7 * subject + 3, visit


def fit_long(
    outcome,
    design,
    subject,
    visit,
    cluster=None,
    family="count",
    working="exchangeable",
    correction="kauermann-carroll",
):
    return fit_gee(
        Rows(outcome, design, subject, visit, visit, cluster, family_named(family)),
        working,
        correction,
    )


@pytest.mark.parametrize("working", WORKING)
def test_long_rows_in_any_order(rows, working):
    outcome, design, subject, visit = rows
    order = np.lexsort((visit, subject))
    data = Long(outcome[order], design[order], None, visit[order], subject[order], None, None)
    coef, covariance = dense_gee(data, "count", "log", working, "kauermann-carroll")
    fit = fit_long(*rows, working=working)
    np.testing.assert_allclose(fit.coef, coef, rtol=1e-5)
    np.testing.assert_allclose(fit.coef_covariance, covariance, rtol=1e-4)


def test_mancl_derouen_agrees_with_statsmodels(rows):
    outcome, design, subject, _ = rows
    cluster = subject % 9
    theirs = sm.GEE(outcome, design, cluster, family=sm.families.Poisson())
    theirs = theirs.fit(cov_type="bias_reduced", ctol=1e-10)
    options = {"family": "count", "working": "independence", "correction": "mancl-derouen"}
    fit = fit_long(*rows, cluster=cluster, **options)
    np.testing.assert_allclose(fit.coef_covariance, theirs.cov_params(), rtol=1e-5)


def test_a_collinear_design_is_a_failure(rows):
    outcome, design, subject, visit = rows
    design = np.column_stack([design, design[:, 1] - design[:, 2]])
    with pytest.raises(FitError, match="to estimate its terms"):
        fit_long(outcome, design, subject, visit, family="normal")


def test_an_impossible_negative_correlation_is_set_to_zero():
    # The pairs want a correlation near -1, which the unit of four cannot have.
    outcome = np.array([*[3, -2.9, -3.1, 3] * 5, 0.1, 0.3, -0.2, 0.4])
    subject = np.minimum(np.arange(24) // 2, 10)
    fit = fit_long(outcome, np.ones((24, 1)), subject, np.arange(24), family="normal")
    assert fit.alpha[0] == 0
    assert fit.coef[0] == pytest.approx(outcome.mean())
