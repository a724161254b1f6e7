"""Studies side by side."""

import pytest
from search_cases import parallel, pre_post, study

import longplan

KEYS = {"n": 30, "effect": 3, "analysis": {"test": "z"}}
OUTCOME = {"sd": 10, "correlation": 0.5}
WEDGE = study({"kind": "stepped-wedge", "steps": 5, "strata": "fixed"}, OUTCOME, **KEYS)
DIFFERENCES = pre_post(3, 3, 0.5, randomized=False, n=30)


def test_a_wedge_against_differences_and_a_parallel_trial():
    trial = parallel(6, outcome=OUTCOME, cost={"fixed": 5, "subject": 10, "visit": 1}, **KEYS)
    result = longplan.compare(DIFFERENCES, WEDGE, trial, names=["DD", "wedge", "parallel"])
    rows = result.to_dict()["rows"]
    # Hu (2016), chapter 3, Tables 1 and 2: detectable effects of 0.323 and 0.290 at any one rho.
    assert rows[1]["efficiency_per_subject"] == pytest.approx((0.323 / 0.290) ** 2, rel=0.005)
    assert rows[0]["variance"] == pytest.approx(100 * 4 / 30 * 0.5 * (1 / 3 + 1 / 3))
    assert rows[2]["variance"] == pytest.approx(100 * 4 / 30 * (1 + 5 * 0.5) / 6)
    assert [row["cost"] for row in rows] == [None, None, 5 + 30 * 16]
    assert [row["measurements"] for row in rows] == [180] * 3
    assert rows[1]["n_for_target"] == longplan.solve(WEDGE.changed({"n": None, "power": 0.8})).n
    assert not any("differ" in warning for warning in result.warnings)


def test_an_uneven_comparison_is_pointed_out():
    result = longplan.compare([WEDGE, DIFFERENCES.changed({"effect": 4, "alpha": 0.01})])
    assert "effects, hypotheses" in result.warnings[0]


def test_an_error_names_its_study():
    with pytest.raises(longplan.InputError, match=r"\(In study 2\.\)"):
        longplan.compare(WEDGE, WEDGE.changed({"n": None}))
    with pytest.raises(longplan.InputError, match="Give 2 to"):
        longplan.compare(WEDGE)
