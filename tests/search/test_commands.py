"""The commands of the searches."""

import csv
import io
import json

import pytest
from commands import EXAMPLES, run

import longplan

FALLS, CLINICS, WARDS = (EXAMPLES / f"{name}.toml" for name in ("fall-injury", "clinics", "wards"))
UNSURE = ("--set", "uncertainty.effect=[2, 4]")
CASES = {
    "optimize": (FALLS, "--over", "split"),
    "compare": (FALLS, WARDS),
    "sensitivity": (FALLS,),
    "assurance": (FALLS, *UNSURE),
}


def test_json_is_the_result_as_a_dict():
    unsure = longplan.Study.read(FALLS).changed({"uncertainty.effect": [2, 4]})
    results = {
        "optimize": longplan.optimize(FALLS, over="split"),
        "compare": longplan.compare(FALLS, WARDS),
        "sensitivity": longplan.sensitivity(FALLS),
        "assurance": longplan.assurance(unsure),
    }
    for name, result in results.items():
        assert json.loads(run(name, *CASES[name], "--json").output) == result.to_dict()


@pytest.mark.parametrize("name", CASES)
def test_csv_has_the_rows_and_overwrites_nothing(name, tmp_path):
    path = tmp_path / "rows.csv"
    ending = run(name, *CASES[name], "--csv", path, "--json")
    written = list(csv.DictReader(io.StringIO(path.read_text())))
    expected = json.loads(ending.output)["rows"]
    key = "power_low" if name == "sensitivity" else "power"
    assert [float(row[key]) for row in written[: len(expected)]] == [row[key] for row in expected]
    path.write_text("mine")
    assert run(name, *CASES[name], "--csv", path).code == 2
    assert path.read_text() == "mine"


def test_the_saved_study_solves_to_the_best_row(tmp_path):
    path = tmp_path / "best.toml"
    arguments = ("optimize", CLINICS, "--over", "visits", "--visits", "3:4", "--save", path)
    printed = json.loads(run(*arguments, "--json").output)
    saved = longplan.solve(path)
    best = printed["rows"][0]
    assert (saved.n, saved.power) == pytest.approx((best["n"], best["power"]))
    assert longplan.Study(**printed["best"]) == longplan.Study.read(path)
    assert run(*arguments).code == 2
    assert run(*arguments, "--force").code == 0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("optimize", FALLS), "choose from: split, allocation"),
        (("optimize", CLINICS, "--over", "visits", "--visits", "2-8"), "LOWEST:HIGHEST"),
        (("optimize", FALLS, "--over", "split", "--save", "a", "--csv", "a"), "its own file"),
        (("compare", FALLS, WARDS, "--set", "outcome.sd=-1"), "fall-injury.toml"),
        (("assurance", FALLS, "--fit", "subject=id"), "--pilot FILE"),
        (("assurance", FALLS, "--pilot", "a.csv", "--fit", "subjct=id"), "Did you mean 'subject'"),
    ],
)
def test_bad_arguments(arguments, words):
    ending = run(*arguments)
    assert ending.code == 2
    assert words in ending.errors
