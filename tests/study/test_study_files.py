"""Study files as people save them, and the messages for those that are wrong."""

import json

import pytest
from commands import EXAMPLES, run

from longplan import InputError, Study, solve
from longplan.study.grid import expand

TEXT = (EXAMPLES / "exposure.toml").read_text(encoding="utf-8")
BASE = Study.read(EXAMPLES / "fall-injury.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_read_like_a_clean_file(tmp_path, encoding, newline):
    (tmp_path / "study.toml").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert Study.read(tmp_path / "study.toml") == Study.read(EXAMPLES / "exposure.toml")


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_saving_keeps_exactly_the_written_keys(tmp_path, path, suffix):
    study = Study.read(path)
    study.save(tmp_path / f"saved.{suffix}")
    assert Study.read(tmp_path / f"saved.{suffix}").to_dict() == {"format": 1, **study.to_dict()}


def test_a_component_written_as_zero_is_fitted_and_saved(tmp_path):
    def study(**slope):
        return Study(
            n=20,
            effect=1,
            design={"kind": "parallel", "estimand": "slope", "visits": 4},
            outcome={"random": {"intercept_sd": 1, "residual_sd": 1, **slope}},
        )

    study(slope_sd=0).save(tmp_path / "saved.toml")
    assert solve(tmp_path / "saved.toml").df == pytest.approx(20 - 2)
    assert solve(study()).df == pytest.approx(20 * 3 - 2)


def test_a_schedule_file_is_found_beside_its_study(tmp_path):
    (tmp_path / "grid.csv").write_text("0;1;\n0;0;1\n0;0;0\n")
    stated = BASE.to_dict() | {"design": {"kind": "custom", "schedule": "grid.csv"}}
    (tmp_path / "study.json").write_text(json.dumps(stated))
    schedule = Study.read(tmp_path / "study.json").design.schedule
    assert schedule == ((0, 1, None), (0, 0, 1), (0, 0, 0))


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"powr": 0.8}, "powr", "Did you mean 'power'"),
        ({"outcome.dropout": 0.1}, "outcome.dropout", "in [missing]"),
        ({"outcome.alpha": 0.1}, "outcome.alpha", "top of the file"),
        ({"power": 90}, "power", "write 0.9"),
        ({"alpha": "5%"}, "alpha", "write 0.15"),
        ({"design.kind": "pre-pots"}, "design.kind", "Did you mean 'pre-post'"),
        ({"design.pre": 1.5}, "design.pre", "whole number"),
        ({"design.pre": True}, "design.pre", "Give a number"),
        ({"outcome.sd": float("nan")}, "outcome.sd", "finite"),
        ({"outcome.sd": [1, 2]}, "outcome.sd", "7, not 2"),
        ({"outcome.correlation": -0.2}, "outcome.correlation", "above -0.1667"),
        ({"outcome.correlation.lags": [0.9, 0.1, 0, 0, 0, 0]}, "outcome.correlation", "0.62 and 1"),
        ({"missing.dropout": [0, 0.2, 0.1, 0.3, 0.3, 0.3, 0.3]}, "missing.dropout", "cumulative"),
        ({"n": 100}, "power", "exactly one"),
        ({"effect": 1e-9}, "effect", "No n up to"),
        ({"equivalence": [-1, 1]}, "effect", "within the limits"),
        ({"analysis.working": "ar1"}, "analysis.working", 'model = "gee"'),
        ({"cluster": {"size": 10**9, "icc": 0.1, "effect_sd": 1e9}}, "study", "Check the units"),
        ({"format": 2}, "format", "reads format 1"),
        ({"vary": {"outcome.sd": [1, -1]}}, "outcome.sd", "above 0"),
    ],
)
def test_a_fault_names_its_key_and_fix(changes, field, words):
    with pytest.raises(InputError) as refusal:
        solve(BASE.changed(changes))
    assert refusal.value.field == field
    assert words in refusal.value.fix


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("power = 90%", "without a percent sign"),
        ("power = 0,9", "decimal point"),
        ('{"n": 1, "n": 2}', "stands twice"),
        ("n = " + "[" * 100_000, "nested too deeply"),
        ('{"n": ' + "[" * 100_000, "nested too deeply"),
        ("a" + ".a" * 50_000 + " = 1", "nested too deeply"),
        ("", "It is empty"),
        ('{"n": 1 // a trial\n}', "no comments"),
        ('{"\\ud800\\n": 1}', "\\ud800\\n is 1"),
    ],
    ids=lambda text: ascii(text[:20]),
)
def test_text_that_is_no_study_exits_with_2(tmp_path, text, words):
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    ending = run("solve", tmp_path / "study.toml")
    assert (ending.code, ending.output, ending.errors.count("\n")) == (2, "", 1)
    assert words in ending.errors


@pytest.mark.parametrize(
    ("effect", "vary"),
    [
        (0.3, {"n": [20, 31], "effect": [0.2, -1, 0], "outcome.sd": [1, 2]}),
        (0.3, {"sides": [1, 2], "alpha": [0.01, 0.05], "effect": [1, -1], "n": [20, [5, 9]]}),
        ({"f": 0.3}, {"alpha": [0.01, 0.05], "n": [20, 31], "effect.f": [0.1, 0.2]}),
        ({"d": 0.3}, {"outcome.sd": [1, 2], "n": [20, 31], "effect": [0.1, 0.2]}),
        (0.3, {"effect": [0.1, {"d": 0.2}], "n": [20, 31], "outcome.sd": [1, 2]}),
    ],
)
def test_each_row_of_a_grid_is_the_study_with_its_values_written_in(effect, vary):
    design = {"kind": "parallel", "visits": 1, "estimand": "average"}
    study = Study(n=10, effect=effect, design=design, outcome={"sd": 1.5}, vary=vary)
    for values, row in expand(study):
        side = {"alternative": "greater"} if values.get("sides") == 1 else {}
        expected = study.changed({"vary": None}).changed(side | values)
        assert row == expected
        assert row.to_toml() == expected.to_toml()
        assert row.form_of("effect") == expected.form_of("effect")


def test_a_bad_value_of_a_grid_is_refused_in_its_first_row():
    design = {"kind": "parallel", "visits": 1, "estimand": "average"}
    vary = {"effect": [0.1, 0.2], "n": [20, 30, -4]}
    with pytest.raises(InputError, match=r"effect = 0\.1, n = -4"):
        list(expand(Study(design=design, outcome={"sd": 1}, vary=vary)))
