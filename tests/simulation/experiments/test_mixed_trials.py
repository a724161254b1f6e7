"""Normal mixed models through `simulate`, where the right answer is known exactly."""

import numpy as np
import pytest
from mixed_cases import COVARIATE, STUDIES, WEDGE, exposure, trial, with_test
from scenarios import settle

from longplan import simulate, solve
from longplan.fitting.contract import Status
from longplan.kernels.mixed.fitting import Estimates, _fail_unsound_inflations
from longplan.simulation.draw.sufficient_statistics import summary_path
from longplan.study.reading import as_study

TESTS = ("z", "satterthwaite", "kenward-roger", "lrt")


@pytest.mark.parametrize("name", STUDIES)
def test_every_structure_takes_every_test(name):
    study = dict(STUDIES[name])
    analysis = study.pop("analysis", {})
    tests = [*({"test": test} for test in TESTS), {"test": "bootstrap", "resamples": 39}]
    study["analyses"] = [analysis | test for test in tests]
    z, satterthwaite, adjusted, ratio, bootstrap = simulate(study, 6, 1, 1, null=False).analyses
    assert [each.failed for each in (z, satterthwaite, adjusted, ratio, bootstrap)] == [0] * 5
    for each in (satterthwaite, adjusted):  # one search, but compiled apart for each test
        assert each.estimate_mean == pytest.approx(z.estimate_mean, abs=1e-9)
    assert ratio.estimate_mean == pytest.approx(bootstrap.estimate_mean, abs=1e-5)  # two searches
    assert satterthwaite.power <= z.power


def test_the_bootstrap_holds_its_level_where_the_likelihood_ratio_test_does_not():
    # With complete data, far from the boundary, the ratio's null distribution has no unknowns.
    outcome = {"random": {"intercept_sd": 10, "residual_sd": 1}, "covariate": COVARIATE}
    study = trial(outcome, n=8, estimand="average", missing={}) | {"effect": 0}
    study["analyses"] = [{"test": "lrt"}, {"test": "bootstrap", "resamples": 39}]
    ratio, bootstrap = simulate(study, 2_000, 1, 1).analyses
    assert ratio.power > 0.1
    assert bootstrap.power == pytest.approx(0.05, abs=0.018)


@pytest.mark.parametrize("test", ["satterthwaite", "kenward-roger"])
@pytest.mark.parametrize(("size", "error"), [(10, 1e-3), (10**4, 1e-3), (10**6, 0.03)])
def test_balanced_clusters_of_any_size_have_the_df_of_their_means(test, size, error):
    study = trial({"sd": 1, "correlation": 0.5}, n=60, estimand="average", missing={})
    study = with_test(study | {"cluster": {"size": size, "icc": 0.3}}, test)
    (fits,) = summary_path(settle(as_study(study))).run(50, np.random.default_rng(1))
    np.testing.assert_allclose(fits.df, 58, rtol=error)


def test_differences_within_subjects_remove_a_baseline_covariate():
    outcome = {"sd": 1, "correlation": 0.5, "covariate": COVARIATE}
    study = trial(outcome, n=200, design=exposure("level", within=True)) | {"effect": 0.2}
    result = simulate(study, 400, 1, 1)
    assert result.failed == 0
    assert result.se_mean == pytest.approx(solve(study).variance ** 0.5, rel=0.02)


def test_only_the_differences_need_a_positive_definite_covariance():
    # Differences say little about the correlation, whose estimate is often below -1/3.
    outcome = {"sd": [2, 2.3, 2.6, 2.9], "correlation": 0.4}
    study = trial(outcome, n=200, design=exposure("cumulative", within=True), missing={})
    study = with_test(study | {"effect": 0}, "bootstrap", resamples=19) | {"alpha": 0.5}
    result = simulate(study, 150, 1, 1)
    assert result.failed <= 3
    assert result.power == pytest.approx(0.5, abs=0.13)


@pytest.mark.filterwarnings("error")
def test_kenward_roger_never_shrinks_a_standard_error():
    # So few subjects make the fitted covariance nearly singular. Which fits fail then depends on
    # the processor, and so only what holds for every fit is asserted.
    design = WEDGE | {"steps": 4, "transition": 1, "strata": "random", "strata_correlation": 0.05}
    study = trial({"sd": 1, "correlation": 0.5}, n=12, design=design, missing={"dropout": 0.25})
    study["analyses"] = [{"covariance": "unstructured", "test": test} for test in TESTS[:3:2]]
    plain, adjusted = summary_path(settle(as_study(study))).run(100, np.random.default_rng(1))
    kept = adjusted.status < Status.NOT_CONVERGED
    assert (plain.status[kept] < Status.NOT_CONVERGED).all()
    assert (adjusted.se[kept] > 0.99 * plain.se[kept]).all()
    assert np.isnan(adjusted.estimate[~kept]).all()


def test_a_negative_inflation_fails_its_fit():
    estimates = Estimates(
        effects=np.ones((3, 1)),
        covariances=np.ones((3, 1, 1)),
        spreads=np.zeros((3, 2, 1, 1)),
        inflations=np.array([0.2, -0.5, np.nan]).reshape(3, 1, 1),
        scales=np.ones(3),
        deviances=np.zeros((1, 3)),
        points=np.zeros((1, 3, 1)),
        status=np.zeros(3, np.int64),
    )
    _fail_unsound_inflations(estimates)
    assert estimates.status.tolist() == [Status.CONVERGED, Status.DEGENERATE, Status.DEGENERATE]
    assert np.isnan(estimates.effects[:, 0]).tolist() == [False, True, True]
