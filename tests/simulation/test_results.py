"""What a simulation reports, and what it warns of."""

import json
import re

import pytest
from scipy import stats
from simulation_cases import GEE, GRID, TRIAL, error_of

from longplan import InputError, simulate


def words(result):
    return " ".join(str(result).split())


def test_the_interval_is_clopper_and_pearsons():
    result = simulate(TRIAL, 500, seed=1)
    expected = stats.binomtest(round(result.power * 500), 500).proportion_ci()
    assert result.power_ci == pytest.approx(tuple(expected))


def test_the_keys_are_attributes_and_plain_values():
    result = simulate(TRIAL, 100, seed=1)
    keys = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert keys == result.to_dict()
    assert keys.keys() >= {
        *("power", "power_ci", "formula_power", "sims", "failed", "singular", "seed"),
        *("estimate_mean", "estimate_sd", "se_mean", "coverage", "warnings"),
    }
    assert all(hasattr(result, key) for key in keys)


def test_a_seed_is_picked_shown_and_repeats_the_run():
    first, second = simulate(TRIAL, 100), simulate(TRIAL, 100)
    assert first.seed != second.seed
    assert f"seed {first.seed}" in str(first)
    assert simulate(TRIAL, 100, first.seed).to_dict() == first.to_dict()


def test_several_analyses_share_replicates_and_a_table():
    study = TRIAL | {"n": 10, "effect": 1.5, "analyses": [{"model": "post"}, GEE]}
    result = simulate(study, 4_000, seed=1)
    exact, sandwich = result.analyses
    assert exact.bias == pytest.approx(sandwich.bias)  # here both estimate a difference of means
    # The plain sandwich's variance is the t test's times (n − 2) / n.
    level = 2 * stats.t.sf(1.959964 * (8 / 10) ** 0.5, 8)
    assert sandwich.type_1_error == pytest.approx(level, abs=error_of(level, 4_000))
    assert (exact.holds_level, sandwich.holds_level) == (True, False)
    assert re.search("Power +95% CI +Formula +Type I +Bias +Coverage +Failed", str(result))
    assert f"{sandwich.type_1_error:.1%}*" in str(result)
    assert result.warnings[0].startswith(f"{sandwich.label}: The test does not hold its level")
    assert not any(exact.label in warning for warning in result.warnings)


def test_poor_coverage_asks_for_a_null_run():
    result = simulate(TRIAL | {"n": 10, "analysis": GEE}, seed=1)
    assert result.type_1_error is None
    assert "--null" in result.warnings[-1]


def test_gee_is_biased_when_dropout_depends_on_the_outcome():
    missing = {"dropout": {"control": 0, "treated": 0.5}, "mechanism": "mar", "strength": 2}
    analyses = [{}, GEE | {"working": "independence"}]
    result = simulate(TRIAL | {"missing": missing, "analyses": analyses}, seed=1, null=False)
    mixed, gee = result.analyses
    assert abs(mixed.bias) < 0.04
    assert gee.bias < -0.1  # those with high outcomes leave the treated arm
    assert any(f"{gee.label}: The estimate is biased" in text for text in result.warnings)


def test_analyses_with_one_label_are_numbered():
    study = TRIAL | {"analyses": [GEE, GEE | {"correction": "mancl-derouen"}]}
    labels = [analysis.label for analysis in simulate(study, 10, seed=1).analyses]
    assert labels == ["GEE, exchangeable, z (1)", "GEE, exchangeable, z (2)"]


def test_a_true_null_is_called_a_type_1_error():
    result = simulate(TRIAL | {"effect": 0}, 200, seed=1)
    assert str(result).startswith("Simulated type I error")
    assert result.type_1_error == result.power


def test_equivalence_is_tested_at_its_nearer_limit():
    study = TRIAL | {"n": 200, "effect": -0.1, "equivalence": [-0.7, 2]}
    result = simulate(study, 10_000, seed=1, null=True)
    assert result.type_1_error == pytest.approx(0.05, abs=error_of(0.05, 10_000))
    assert "of 90% Wald intervals" in str(result)


def test_three_arms_are_reported_for_one_comparison():
    analyses = [{"multiplicity": "bonferroni"}, {"multiplicity": "none"}]
    study = TRIAL | {"design": TRIAL["design"] | {"arms": 3}, "analyses": analyses}
    result = simulate(study, 10_000, seed=1)
    assert result.type_1_error == pytest.approx(0.025, abs=error_of(0.025, 10_000))
    assert "one comparison, treated arm 1 against control" in words(result)
    assert result.analyses[1].type_1_error == pytest.approx(0.05, abs=error_of(0.05, 10_000))


def test_failed_fits_count_as_not_rejecting():
    study = TRIAL | {"n": 8, "effect": 50, "analysis": {"model": "post", "test": "z"}}
    result = simulate(study | {"missing": {"intermittent": [0.85] * 3}}, seed=1)
    assert 100 < result.failed < 900
    assert result.power == pytest.approx(1 - result.failed / 1_000)
    assert "of the fits failed" in result.warnings[0]


def test_every_fit_failing_is_an_error_with_its_cause():
    outcome = {"family": "binary", "mean": 1e-8, "correlation": 0}
    with pytest.raises(InputError, match=r"All 50 fits failed: .*no events"):
        simulate(TRIAL | {"outcome": outcome}, 50, seed=1)


def test_a_hopeless_run_ends_early():
    outcome = {"family": "binary", "mean": 1e-9, "correlation": 0}
    with pytest.raises(InputError, match=r"All 1,\d\d\d fits failed"):
        simulate(TRIAL | {"outcome": outcome}, 10**9, seed=1)


def test_a_row_of_a_grid_is_that_study_alone():
    row = simulate(GRID, 200, seed=7).to_dict()["rows"][2]
    alone = simulate(TRIAL | {"n": 40, "effect": 0.5}, 200, seed=7).to_dict()
    # A row's formula scales the information of an earlier n, and so rounds differently.
    for part in (alone, *alone["analyses"]):
        part["formula_power"] = pytest.approx(part["formula_power"], rel=1e-12)
    assert row == {"varied": {"n": 40, "effect": 0.5}} | alone


def test_precision_picks_the_replicates():
    result = simulate(TRIAL, seed=1, precision=0.005)
    low, high = result.power_ci
    assert (high - low) / 2 <= 0.005
    assert 38_000 < result.sims < 44_000  # 1.96² × 0.25 / 0.005² is 38,416
    assert result.to_dict() == simulate(TRIAL, result.sims, seed=1).to_dict()


@pytest.mark.parametrize(
    "arguments",
    [
        {"sims": 0},
        {"sims": 10**12},
        {"sims": 2.5},
        {"sims": "1000"},
        {"seed": -1},
        {"seed": True},
        {"threads": 0},
        {"precision": 5},
        {"precision": float("nan")},
        {"analysis": "gee"},
        {"scheduler": 8786},
    ],
    ids=str,
)
def test_a_bad_argument_is_named(arguments):
    with pytest.raises(InputError) as caught:
        simulate(TRIAL, **arguments)
    assert [caught.value.field] == list(arguments)
