"""A slice of the calibration study, and the regions in which `solve` must warn."""

import pytest
from calibration import Point, new_run
from calibration_studies import FAMILIES, SOME_NULL
from crossed_studies import CROSSED

from longplan import simulate, solve

SIMS = 1500


@pytest.mark.parametrize("family", FAMILIES)
def test_the_formula_agrees_with_the_simulation(family):
    run = new_run(family, seed=1, index=1).extended(SIMS)
    point = Point(run, solve(run.study))
    assert abs(point.gap) < (0.06 if point.warned else 0.02) + 3 * point.gap_error
    least = 0.5 * (family != SOME_NULL)  # there, most methods spend a part of alpha
    assert least - 2 * point.level_error < point.level < 1.2 + 3 * point.level_error


@pytest.mark.parametrize("index", [1, 3, 5])
def test_a_large_study_with_other_keys_changed_agrees_too(index):
    run = new_run(CROSSED, seed=1, index=index).extended(600, null=False)
    point = Point(run, solve(run.study))
    assert abs(point.gap) < 0.02 + 3 * point.gap_error


def pointing_to_simulate(study):
    return " ".join(text for text in solve(study).warnings if "longplan simulate" in text)


def test_satterthwaites_type_1_error_is_predicted_and_its_power_allowed_for():
    matrix = [[0.6 + 0.4 * (row == column) for column in range(5)] for row in range(5)]
    study = {
        "n": 40,
        "effect": 0.33,
        "design": {"kind": "pre-post", "pre": 3, "post": 2},
        "outcome": {"sd": 1, "correlation": {"kind": "unstructured", "matrix": matrix}},
        "analysis": {"test": "satterthwaite"},
    }
    simulated = simulate(study, 20_000, seed=1, null=True)
    predicted = float(pointing_to_simulate(study).split("about ")[1].split("%")[0]) / 100
    assert simulated.type_1_error > 0.065
    assert predicted == pytest.approx(simulated.type_1_error, abs=0.012)
    assert solve(study).power == pytest.approx(simulated.power, abs=0.015)
    assert solve({**study, "effect": 0}).power == pytest.approx(0.05)


def test_singular_fits_are_warned_of_only_where_they_cost_power():
    def study(n):
        lines = {"intercept_sd": 1.5, "slope_sd": 0.05, "residual_sd": 1}
        design = {"kind": "parallel", "estimand": "slope", "visits": 5}
        return {"n": n, "power": 0.6, "design": design, "outcome": {"random": lines}}

    assert not pointing_to_simulate(study(30))
    assert simulate(study(30), 10_000, seed=1).power == pytest.approx(0.6, abs=0.02)
    stated = study(30) | {"analysis": {"test": "kenward-roger"}}  # which does not allow for them
    assert simulate(stated, 10_000, seed=1).power < 0.58
    assert "variance at 0" in pointing_to_simulate(stated)
    assert not pointing_to_simulate(stated | {"n": 3000})
    assert not pointing_to_simulate(study(3000))
    assert simulate(study(3000), 10_000, seed=1).power == pytest.approx(0.6, abs=0.02)
