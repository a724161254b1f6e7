"""Saul (2020), Sample size estimation for RCTs with repeated measures designs."""

import math
from pathlib import Path

import pytest

from longplan import Study, simulate

EXAMPLE = Study.read(Path(__file__).parents[2] / "examples" / "saul-grid.toml")
SIMS = 2_000

# n per arm, effect, intercept SD, missed visits; then the power of the mixed model and of GEE
# with exchangeable, AR(1), independence and unstructured correlation, each of 1,000 replicates.
TABLE_5_1 = [
    (475, 0.02, 0.0, 0, (0.90, 0.90, 0.88, 0.89, 0.91)),
    (375, 0.03, 0.08305, 0, (0.91, 0.90, 0.89, 0.90, 0.91)),
    (125, 0.05, 0.08305, 0, (0.88, 0.87, 0.90, 0.89, 0.90)),
    (300, 0.05, 0.1661, 0, (0.88, 0.90, 0.89, 0.88, 0.90)),
    (25, 0.08, 0.0, 0, (0.83, 0.83, 0.84, 0.85, 0.84)),
    (50, 0.08, 0.08305, 0, (0.87, 0.88, 0.88, 0.90, 0.88)),
    (375, 0.08, 0.3322, 0, (0.89, 0.89, 0.88, 0.89, 0.90)),
]
TABLE_5_3 = [(275, 0.05, 0.1661, [0, 0.1, 0.2], (0.845, 0.837, 0.842, 0.859, 0.850))]


@pytest.mark.parametrize(("n", "effect", "sd", "missed", "powers"), TABLE_5_1 + TABLE_5_3)
def test_power_agrees_with_the_thesis(n, effect, sd, missed, powers):
    changes = {"outcome.random.intercept_sd": sd, "missing.intermittent": missed}
    study = EXAMPLE.changed({"vary": None, "n": [n, n], "effect": effect} | changes)
    result = simulate(study, SIMS, seed=1, null=False)
    for analysis, power in zip(result.analyses, powers, strict=True):
        both_errors = math.sqrt(power * (1 - power) * (1 / 1_000 + 1 / SIMS))
        assert analysis.power == pytest.approx(power, abs=3.5 * both_errors + 0.005)
        assert analysis.failed == 0


def test_the_example_is_the_whole_grid():
    result = simulate(EXAMPLE, 5, seed=1, null=False)
    assert len({(row.n, row.effect) for row in result.rows}) == 20 * 5
    assert len(result.to_csv().splitlines()) == 1 + 20 * 5 * 5
