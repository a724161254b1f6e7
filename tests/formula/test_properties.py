"""What must hold for any study with a normal outcome, on seeded random ones."""

import numpy as np
import pytest

from longplan import Study, solve

seeded = pytest.mark.parametrize("seed", range(25))


def random_design(generator, visits):
    kind = generator.integers(4)
    if kind == 0:
        estimand = generator.choice(["slope", "average", "last", "change", "auc", "profile"])
        return {"kind": "parallel", "estimand": str(estimand), "allocation": [1, 1.5]}
    if kind == 1:
        pre, randomized = int(generator.integers(1, visits)), bool(generator.integers(2))
        return {"kind": "pre-post", "pre": pre, "post": visits - pre, "randomized": randomized}
    if kind == 2:
        strata = str(generator.choice(["randomized", "fixed"]))
        return {"kind": "stepped-wedge", "steps": visits - 1, "strata": strata}
    crossing = np.arange(visits) % 2
    return {"kind": "custom", "schedule": [crossing, 1 - crossing, generator.random(visits)]}


def random_study(seed):
    generator = np.random.default_rng(seed)
    visits, rho = int(generator.integers(3, 7)), generator.uniform(0.1, 0.8)
    times = np.cumsum(generator.uniform(0.5, 2, visits))
    lines = {"intercept_sd": 1, "slope_sd": 0.2, "correlation": 0.3, "residual_sd": 1}
    outcome = [
        {"sd": 2, "correlation": rho},
        {"sd": generator.uniform(1, 2, visits), "correlation": {"kind": "ar1", "rho": rho}},
        {"sd": 1, "correlation": {"kind": "damped-exponential", "rho": rho, "theta": 1}},
        {"random": lines},
    ][generator.integers(4)]
    study = {
        "n": 60,
        "effect": 0.2,
        "design": {**random_design(generator, visits), "times": times},
        "outcome": outcome,
        "missing": {"dropout": generator.uniform(0, 0.4), "intermittent": 0.1 * (seed % 2)},
        "analysis": {"test": str(generator.choice(["z", "t", "satterthwaite", "kenward-roger"]))},
    }
    if "sd" in outcome and seed % 3 == 0:
        study["cluster"] = {"size": 5, "icc": 0.1, "cac": 0.8, "cv": 0.4}
    return Study(**study)


@seeded
def test_power_rises_with_n_and_with_the_effect(seed):
    study = random_study(seed)
    for vary in ({"n": [30, 60, 90, 120]}, {"effect": [0, 0.02, 0.05, 0.1]}):
        grid = solve(study.changed({"effect": 0.05, "vary": vary}))
        assert (np.diff([row.power for row in grid.rows]) > 0).all()


@seeded
def test_solving_round_trips(seed):
    study = random_study(seed).changed({"n": 120})
    detectable = solve(study.changed({"effect": None, "power": 0.85}))
    assert solve(detectable.settled_study).power == pytest.approx(0.85, abs=1e-9)
    sized = solve(
        study.changed(
            {
                "n": None,
                "effect": detectable.effect,
                "power": 0.85,
                "design.allocation": detectable.n_per_arm,
            }
        )
    )
    assert sized.n_exact == pytest.approx(120, rel=1e-8)
    assert sized.n_per_arm == detectable.n_per_arm


@seeded
@pytest.mark.parametrize(("time", "unit"), [(12, 1), (1, 1e-6), (1 / 365, 1e5)])
def test_units_of_time_and_outcome_change_nothing(seed, time, unit):
    study = random_study(seed)
    stated = study.to_dict()
    outcome, is_slope = stated["outcome"], stated["design"].get("estimand") == "slope"
    stated["design"]["times"] = time * np.array(study.design.times)
    stated["effect"] *= unit / time**is_slope
    if "random" in outcome:
        for key in ("intercept_sd", "slope_sd", "residual_sd"):
            outcome["random"][key] *= unit / time ** (key == "slope_sd")
    else:
        outcome["sd"] = unit * np.array(outcome["sd"])
    if getattr(study.outcome.correlation, "kind", None) == "damped-exponential":
        outcome["correlation"]["rho"] **= 1 / time
    assert solve(stated).power == pytest.approx(solve(study).power, rel=1e-7)


@seeded
def test_measuring_one_more_cell_never_raises_the_variance(seed):
    study, generator = random_study(seed), np.random.default_rng(seed)
    visits = study.design.visit_count
    full = generator.random((5, visits))
    hidden = generator.random(full.shape) < 0.4
    hidden[:2], hidden[:, 0], hidden[4, -1] = False, False, True
    variances = []
    for cell in [None, *map(tuple, np.argwhere(hidden))]:
        if cell:
            hidden[cell] = False
        design = {"kind": "custom", "schedule": np.where(hidden, np.nan, full)}
        variances.append(solve(study.changed({"design": design})).variance)
    assert (np.diff(variances) <= 1e-12 * variances[0]).all()
    assert variances[-1] < variances[0]


@seeded
def test_a_wedge_equals_its_schedule(seed):
    study = random_study(seed)
    visits = study.design.visit_count
    transition = seed % 2 * (visits > 3)
    after = ([None] * transition + [0.4, 0.8, *[1] * visits][transition:])[:visits]
    schedule = [([0] * step + after)[:visits] for step in range(1, visits)]
    wedge = {"steps": visits - 1, "shape": [0.4, 0.8, 1], "transition": transition}
    by_wedge, by_schedule = (
        solve(study.changed({"design": design})).to_dict() | {"warnings": None}
        for design in ({"kind": "stepped-wedge", **wedge}, {"kind": "custom", "schedule": schedule})
    )
    assert by_wedge == by_schedule


@seeded
def test_a_grid_row_equals_its_study_alone(seed):
    study = random_study(seed)
    vary = {"missing.dropout": [0, 0.3], "n": [30, 61], "alpha": [0.01, 0.05]}
    grid = solve(study.changed({"vary": vary}))
    for values, row in list(zip(grid.varied, grid.rows, strict=True))[seed % 3 :: 3]:
        assert row.power == pytest.approx(solve(study.changed(values)).power, rel=1e-10)
