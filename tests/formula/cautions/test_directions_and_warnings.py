"""Which way a test points, and the slips that `solve` must not let pass in silence."""

import numpy as np
import pytest
from scipy import stats

from longplan import InputError, simulate, solve

LAST = {"kind": "parallel", "estimand": "last", "visits": 2}
RARE_EXPOSURE = {"kind": "exposure", "model": "level", "visits": 4, "prevalence": 0.05, "icc": 1}
BASE = {"n": 100, "design": LAST, "outcome": {"sd": 1, "correlation": 0.5}}


@pytest.mark.parametrize("shape", [[0, 0.5], [1, 0], [1, 3]])
def test_a_profile_of_two_visits_is_the_change_in_its_shape(shape):
    """The change in the arms' difference has variance 4 × 2 (1 - rho) / n = 0.04."""
    design = LAST | {"estimand": "profile", "shape": shape}
    study = BASE | {"design": design, "effect": 0.2, "sides": 1, "analysis": {"test": "z"}}
    exact = stats.norm.cdf(abs(shape[1] - shape[0]) - stats.norm.isf(0.05))
    assert solve(study).power == pytest.approx(exact)
    assert simulate(study, 4000, seed=1).power == pytest.approx(exact, abs=0.03)


@pytest.mark.parametrize(
    "outcome",
    [
        {"sd": 1, "correlation": 0.5, "mean": [0, 2, 4, 6]},
        {"family": "count", "mean": np.exp([0, 0.2, 0.4, 0.6]), "random": {"intercept_sd": 0.3}},
    ],
    ids=["normal", "count"],
)
def test_a_trend_runs_through_the_age_at_entry(outcome):
    design = {"kind": "exposure", "model": "cumulative", "visits": 4, "spacing": 2}
    design |= {"prevalence": 0.3, "icc": 0.5, "entry_sd": 5}
    found = simulate({"n": 100, "power": 0.7, "design": design, "outcome": outcome}, 1000, seed=1)
    assert abs(found.bias) < 0.15 * found.estimate_sd
    assert found.power == pytest.approx(0.7, abs=0.06)


def test_a_grid_that_starts_at_no_effect_points_the_way_of_the_rest():
    grid = solve(BASE | {"sides": 1, "vary": {"effect": [0, -0.4, 0.4]}})
    assert [row.alternative for row in grid.rows] == ["less"] * 3
    assert ["other side" in " ".join(row.warnings) for row in grid.rows] == [False, False, True]


def test_a_contrast_of_correlations_keeps_its_direction_over_a_grid():
    design = {"kind": "correlations", "hypothesis": "contrast", "visits": 2, "contrast": [-1, 1]}
    design |= {"x_correlation": 0.5, "y_correlation": 0.5}
    vary = {"design.rho": [[0.3, 0.45], [0.45, 0.3]]}
    grid = solve({"n": 200, "sides": 1, "design": design, "vary": vary})
    assert [row.alternative for row in grid.rows] == ["greater"] * 2


def test_a_grid_over_sides_has_no_idle_alternative():
    grid = solve(BASE | {"effect": -0.4, "vary": {"sides": [1, 2]}})
    assert ([row.alternative for row in grid.rows], grid.warnings) == (["less", "two-sided"], ())


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"alternative": "less"}, "set sides = 1"),
        ({"design": {"kind": "stepped-wedge", "steps": 5, "transition": 1}}, "never measured"),
        ({"cluster": {"size": 2, "cv": 1, "icc": 0.5}}, "less than one subject"),
        ({"n": 12, "analysis": {"reml": False}}, "Prefer REML"),
        ({"n": 12, "analysis": {"test": "t"}}, "few fixed df"),
        ({"design": RARE_EXPOSURE}, "Few subjects are expected to be exposed"),
    ],
)
def test_warnings(changes, words):
    assert not solve(BASE | {"effect": -0.4}).warnings
    assert words in " ".join(solve(BASE | {"effect": -0.4} | changes).warnings)


def risks(mean, **more):
    return {"family": "binary", "mean": mean, "correlation": 0.3, **more}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"outcome": risks(0.95, link="identity"), "equivalence": [-0.1, 0.1], "n": 400}, "less"),
        ({"outcome": risks(0.9), "n": 200, "analysis": {"test": "t"}}, "less"),
    ],
)
def test_an_effect_that_is_out_of_reach_one_way_is_found_the_other(changes, words):
    study = BASE | {"power": 0.8} | changes
    with pytest.raises(InputError, match=f'alternative = "{words}"'):
        solve(study)
    assert solve(study | {"alternative": words}).effect < 0


def test_a_margin_on_the_wrong_side_is_named():
    asked = {"n": None, "effect": 0, "power": 0.8, "sides": 1, "alternative": "greater"}
    with pytest.raises(InputError, match=r"margin = -0\.3"):
        solve(BASE | asked | {"margin": 0.3})


def test_a_log_odds_ratio_is_shown_as_risks():
    text = str(solve(BASE | {"outcome": risks(0.2), "effect": np.log(2)}))
    assert "33.3% treated, against 20.0%" in text


def test_a_pooled_test_that_is_too_cautious_gets_the_n_that_it_needs():
    study = {
        "effect": 0.5,
        "power": 0.8,
        "design": {"kind": "pre-post", "pre": 1, "post": 1, "allocation": [1, 3]},
        "outcome": {"sd": 1, "correlation": 0.5, "sd_ratio": 2},
        "analysis": {"model": "ancova"},
    }
    assert simulate(study, 3000, seed=1).power == pytest.approx(0.8, abs=0.03)


def test_slopes_that_do_not_vary_are_named_among_the_assumptions():
    study = BASE | {"effect": 0.1, "design": LAST | {"estimand": "slope", "visits": 4}}
    lines = {"intercept_sd": 1, "slope_sd": 0.1, "residual_sd": 1}
    assert "Subjects' slopes" in str(solve(study))
    assert "Subjects' slopes" not in str(solve(study | {"outcome": {"random": lines}}))
