"""A quantity that is 0 but for rounding must not move the power."""

import numpy as np
import pytest

from longplan import Study, simulate, solve

SITES = Study(
    n=32,
    effect=0.41,
    design={"kind": "pre-post", "pre": 4, "post": 2},
    outcome={"family": "count", "mean": 0.4},
    cluster={"size": 6, "sampling": "cross-sectional", "randomize": "subjects"}
    | {"random": {"intercept_sd": 0.29, "period_sd": 0.05}},
)
WEDGE = SITES.changed({"n": 9, "design": {"kind": "stepped-wedge", "steps": 2}})
WITHIN = Study(
    n=40,
    effect=0.65,
    design={"kind": "exposure", "model": "level", "visits": 5, "within": True}
    | {"prevalence": 0.16, "icc": 0.13},
    outcome={"random": {"intercept_sd": 1.5, "slope_sd": 0.5, "residual_sd": 1}},
    missing={"dropout": 0.2},
)


@pytest.mark.parametrize(
    ("study", "key", "sd"),
    [
        (SITES, "cluster.random.period_sd", 0.05),
        (WEDGE, "cluster.random.period_sd", 0.4),
        (WITHIN, "outcome.random.intercept_sd", 1.5),
    ],
)
def test_the_last_digits_of_a_variance_change_nothing(study, key, sd):
    powers = [solve(study.changed({key: sd * (1 + 1e-12 * step)})).power for step in range(12)]
    assert np.ptp(powers) < 1e-8


def test_period_effects_that_a_sites_arms_share_cost_no_power():
    plain = solve(SITES.changed({"cluster.random.period_sd": None})).power
    found = simulate(SITES, 3000, 1, 2, null=False)
    assert found.formula_power == pytest.approx(plain, abs=0.005)
    assert found.formula_power == pytest.approx(found.power, abs=0.025)
