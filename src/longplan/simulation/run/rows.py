"""Simulating one study, or one row of a grid, under its effect and under the null."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from longplan.errors import InputError
from longplan.formula.solving.grid import solved_rows
from longplan.formula.solving.problem import Problem
from longplan.formula.solving.solution import Solution
from longplan.plan.scenario import Scenario
from longplan.simulation.experiments.experiment import Experiment
from longplan.simulation.results import Simulation
from longplan.simulation.run.bench import Bench
from longplan.simulation.run.runner import Runner
from longplan.simulation.scenarios import scenario_of
from longplan.simulation.solving import solve_by_simulation
from longplan.study.model import Study


def rows_by_formula(
    study: Study, runner: Runner, *, solve: bool
) -> list[tuple[dict[str, Any], Solution]]:
    """Solve every row by formula first, so that a mistake in the last shows at once."""
    rows = []
    for values, solution in solved_rows(study):
        runner.advance(0)
        rows.append((values, solution))
        row = solution.study
        if solve and row.reestimation:
            fix = "The look sets n. Leave out solve, or [reestimation]."
            raise InputError("reestimation", row.reestimation.to_dict(), fix)
        if solve and row.power is None:
            fix = "To solve by simulation, give the target power and leave out n or effect."
            raise InputError("power", None, fix)
    return rows


def simulate_row(asked: Solution, bench: Bench, *, solve: bool) -> tuple[Simulation, Experiment]:
    solution, search = solve_by_simulation(asked, bench) if solve else (asked, None)
    scenario = scenario_of(solution)
    experiment = bench.experiment(solution, scenario)
    result = Simulation(
        study=asked.study,
        seed=bench.runner.seed,
        solution=solution,
        outline=experiment.outline,
        tallies=bench.measure(experiment),
        null_tallies=None,
        formula_powers=_formula_powers(solution, scenario, len(bench.functions)),
        search=search,
    )
    return result, experiment


def _formula_powers(
    solution: Solution, scenario: Scenario | None, functions: int
) -> tuple[float | None, ...]:
    """Return each analysis's power by formula. A user's function is set beside the study's own."""
    if scenario and scenario.resizing:  # no formula describes that
        return (None,) * (functions or len(scenario.plan.methods))
    if scenario is None or functions:
        return (solution.power,) * max(functions, 1)
    powers: list[float | None] = [solution.power]
    problem = None
    for index in range(1, len(scenario.plan.methods)):
        try:
            problem = problem.by(index) if problem else Problem.of(solution.settled_study, index)
            power = problem.at(np.array(solution.n_per_arm, dtype=float), scenario.effect).power
        except InputError:  # the formula has no answer, but the simulation may
            power = math.nan
        powers.append(power if math.isfinite(power) else None)
    return tuple(powers)


def with_null(
    result: Simulation, experiment: Experiment, bench: Bench, *, required: bool
) -> Simulation:
    """Add a run under the null hypothesis, with the same random numbers."""
    if experiment.outline.is_null:
        bench.runner.expect(-bench.sims)
        return replace(result, null_tallies=result.tallies)
    try:
        null_experiment = experiment.under_null()
    except InputError as error:
        if required:
            raise
        bench.runner.expect(-bench.sims)
        warnings = (*result.outline.warnings, f"There is no run under the null, where {error}")
        return replace(result, outline=replace(result.outline, warnings=warnings))
    return replace(result, null_tallies=bench.measure(null_experiment))
