"""Pins what programs and stored files depend on. Add lines to surface.txt, but remove none."""

import inspect
import json
from pathlib import Path

import pytest
import typer.main
from commands import EXAMPLES

import longplan
from longplan.cli.main import build_app
from longplan.study.designs.kinds import KINDS
from longplan.web.app import create_app

HERE = Path(__file__).parent
STORED = json.loads((HERE / "format-1" / "answers.json").read_text(encoding="utf-8"))
STUDY = longplan.Study.read(EXAMPLES / "acupuncture.toml")
PRE_POST = longplan.Study.read(EXAMPLES / "fall-injury.toml")
# The default test has changed for these. docs/choosing.md gives the key that brings an answer back.
UPGRADE = {
    name: {"analysis.test": "z"}
    for name in ("custom-counts.json", "exposure.toml", "exposure-icc.toml")
}
NAMED_BY_USERS = {"best", "changes", "varied", "values", "coef", "se", "df", "p", "ci", "left_out"}


def arguments(name, function):
    yield f"python {name}"
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        where = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else f"place {place}"
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        yield f"python {name}({parameter.name}{default}) {where}"


def python_names():
    for name in set(longplan.__all__) - {"__version__", "Study"}:
        yield from arguments(name, getattr(longplan, name))
    for name in ("read", "changed", "save", "to_toml", "to_dict"):
        yield from arguments(f"Study.{name}", getattr(STUDY, name))


def flags():
    for name, command in typer.main.get_command(build_app()).commands.items():
        for parameter in command.params:
            yield from (
                f"command {name} {flag}" for flag in parameter.opts + parameter.secondary_opts
            )


def routes():
    description = create_app().openapi()
    for path, methods in description["paths"].items():
        for method, route in methods.items():
            yield f"route {method} {path}"
            yield from (f"route {path}?{each['name']}" for each in route.get("parameters", ()))
    for name, table in description["components"]["schemas"].items():
        yield from (f"table {name}.{key}" for key in table.get("properties", ()))


def keys(path, value):
    if isinstance(value, list) and value:
        yield from keys(f"{path}[]", value[0])
    elif isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from () if key in NAMED_BY_USERS else keys(f"{path}.{key}", item)


def result_keys():
    grid = STUDY.changed({"vary": {"power": [0.8]}})
    unsure = STUDY.changed({"uncertainty": {"effect": [0.04, 0.06]}})
    results = {
        "solve": longplan.solve(STUDY),
        "solve(exposure)": longplan.solve(EXAMPLES / "exposure.toml"),
        "solve(grid)": longplan.solve(grid),
        "bounds": longplan.bounds(PRE_POST),
        "simulate": longplan.simulate(STUDY, 20, 1),
        "simulate(grid)": longplan.simulate(grid, 20, 1),
        "fit": longplan.fit(EXAMPLES / "pilot.csv"),
        "optimize": longplan.optimize(PRE_POST, over="split"),
        "compare": longplan.compare(STUDY, PRE_POST),
        "sensitivity": longplan.sensitivity(unsure),
        "assurance": longplan.assurance(unsure),
    }
    for name, result in results.items():
        yield from keys(f"result {name}", result.to_dict())
    yield from (f"result report.{key}" for key in longplan.report(STUDY, sims=0).to_dict())


def surface():
    return sorted({*python_names(), *flags(), *routes(), *result_keys()})


def test_the_public_surface_is_the_pinned_one():
    pinned = set((HERE / "surface.txt").read_text(encoding="utf-8").splitlines())
    found = set(surface())
    assert pinned - found == set(), "These were public, and must keep working."
    assert found - pinned == set(), "If these are meant to be public, add them to surface.txt."


@pytest.mark.parametrize("name", STORED)
def test_a_stored_study_opens_whole_and_gives_its_answer(name):
    study = longplan.Study.read(HERE / "format-1" / name)
    assert study.to_dict() == STORED[name]["keys"]
    found = longplan.solve(study.changed(UPGRADE.get(name, {})))
    first = found.rows[0] if study.vary else found
    answer = [first.n, first.effect or 0, first.power]
    assert answer == pytest.approx(STORED[name]["answer"], rel=1e-6)


@pytest.mark.parametrize("name", UPGRADE)
def test_a_stored_study_with_a_new_default_test_has_nearly_its_answer(name):
    found = longplan.solve(HERE / "format-1" / name)
    assert found.test != "z"
    near = 0.03 if name == "exposure-icc.toml" else 0.02  # the next test pins that one
    assert [found.n, found.effect, found.power] == pytest.approx(STORED[name]["answer"], rel=near)


def test_the_stored_exposure_study_needs_the_larger_effect_of_its_default_test():
    # 40,000 simulated trials have a power of 0.801 at 0.04579. The z test's formula gave 0.04479.
    found = longplan.solve(HERE / "format-1" / "exposure-icc.toml")
    assert found.effect == pytest.approx(0.04579, rel=0.006)


def test_every_kind_is_stored():
    assert {stored["keys"]["design"]["kind"] for stored in STORED.values()} == set(KINDS)
