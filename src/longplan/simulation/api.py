"""`longplan.simulate`."""

import math
import secrets
import threading
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

from longplan.errors import InputError
from longplan.formula.scenario import Scenario
from longplan.formula.solution import Solution
from longplan.formula.solving import scenario_power, solve_one
from longplan.simulation import options
from longplan.simulation.checkpoint import open_checkpoint
from longplan.simulation.curve import USUAL_RUNS
from longplan.simulation.data_file import PathLike, check_data_size, check_data_target, write_data
from longplan.simulation.experiment import Experiment
from longplan.simulation.measuring import Bench, scenario_of
from longplan.simulation.own_analysis import Function
from longplan.simulation.results import SimulatedGrid, Simulation
from longplan.simulation.runner import Runner
from longplan.simulation.solving import solve_by_simulation
from longplan.simulation.workers import available_cores, hire
from longplan.study.grid import expand, naming_row
from longplan.study.model import Study
from longplan.study.reading import StudyLike, as_study


def simulate(
    study: StudyLike,
    sims: int = 1000,
    seed: int | None = None,
    threads: int | None = None,
    *,
    null: bool | None = None,
    solve: bool = False,
    precision: float | None = None,
    analysis: Function | Mapping[str, Function] | None = None,
    scheduler: Any = None,
    checkpoint: PathLike | None = None,
    data: PathLike | None = None,
    overwrite: bool = False,
    progress: Callable[[int, int], object] | None = None,
    cancel: threading.Event | None = None,
) -> Simulation | SimulatedGrid:
    """Simulate a study, fit its analysis to each replicate, and return the power.

    An n or an effect that the study leaves out is first solved for by formula. With `[vary]`, the
    result has `rows`. A seed gives the same answer on any number of threads or Dask workers.

    sims        The number of replicates; with `precision`, the least.
    seed        Default: a new one, which the result shows.
    threads     Default: every core, but 1 with an `analysis`, which may not be thread-safe.
    null        Also run under the null, for the type I error. Default: with several analyses.
    solve       Solve for what is left out by simulation, with an interval.
    precision   Add replicates until half the width of the power's 95% interval is at most this.
    analysis    A function, or a dict of them by label, to use in place of the study's analysis.
                It takes a replicate's data frame and returns a p-value, or a dict with
                `p_value`, or with `estimate`, `se` and perhaps `df`.
    scheduler   A Dask scheduler's address, or a `dask.distributed.Client`.
    checkpoint  A file that keeps each finished row, so that the same call resumes from it.
    data        A CSV file to write one replicate to; `overwrite` allows replacing it.
    progress    Called with the replicates done and the total now expected.
    cancel      Once this is set, the call raises `concurrent.futures.CancelledError`.
    """
    study = as_study(study)
    sims = options.whole_number("sims", sims, 1, options.MOST_SIMS)
    precision = options.checked_precision(precision)
    functions = options.checked_functions(analysis, study)
    if seed is not None:
        seed = options.whole_number("seed", seed, 0, options.LARGEST_SEED)
    if threads is None:
        threads = 1 if functions else min(available_cores(), options.MOST_THREADS)
    threads = options.whole_number("threads", threads, 1, options.MOST_THREADS)
    check_data_target(study, data, checkpoint, overwrite=overwrite)

    new_seed, journal = secrets.randbelow(10**9), None
    if checkpoint is not None:
        order = [*(study.vary or ()), *functions]
        request = [study.to_dict(), order, sims, precision, null, solve]
        journal = open_checkpoint(checkpoint, request, seed=seed, new_seed=new_seed)
    seed = journal.seed if journal else new_seed if seed is None else seed

    with hire(threads, scheduler) as workers:
        runner = Runner(workers=workers, seed=seed, progress=progress, cancel=cancel)
        rows = _solved_rows(study, runner, solve=solve)
        if data is not None:
            check_data_size(rows[0][1])
        nulls = [len(functions or row.study.all_analyses) > 1 for _, row in rows]
        nulls = nulls if null is None else [null] * len(rows)
        runner.expect(sims * (len(rows) * (1 + USUAL_RUNS * solve) + sum(nulls)))
        results = []
        for index, (values, solution) in enumerate(rows):
            saved = journal.rows.get(index, []) if journal else []
            bench = Bench(
                runner=runner, sims=sims, precision=precision, functions=functions, saved=saved
            )
            with naming_row(values) if values else nullcontext():
                result, experiment = _simulate_row(solution, bench, solve=solve)
                if nulls[index] or experiment.outline.is_null:
                    runner.expect(0 if nulls[index] else sims)
                    result = _with_null(result, experiment, bench, required=null is True)
            if journal and bench.runs != saved:
                journal.save(index, bench.runs)
            results.append(result)

    if study.vary:
        varied = tuple(values for values, _ in rows)
        return SimulatedGrid(study=study, seed=seed, varied=varied, rows=tuple(results))
    if data is not None:
        result = replace(result, data=write_data(experiment, bench, data, overwrite=overwrite))
    return result


def _solved_rows(
    study: Study, runner: Runner, *, solve: bool
) -> list[tuple[dict[str, Any], Solution]]:
    """Solve every row by formula first, so that a mistake in the last shows at once."""
    rows = []
    for values, row in expand(study) if study.vary else [({}, study)]:
        runner.advance(0)
        with naming_row(values) if values else nullcontext():
            rows.append((values, solve_one(row)))
        if solve and row.power is None:
            fix = "To solve by simulation, give the target power and leave out n or effect."
            raise InputError("power", None, fix)
    return rows


def _simulate_row(asked: Solution, bench: Bench, *, solve: bool) -> tuple[Simulation, Experiment]:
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
    if scenario is None or functions:
        return (solution.power,) * max(functions, 1)
    powers: list[float | None] = [solution.power]
    for method in scenario.plan.methods[1:]:
        try:
            power = scenario_power(scenario, method)
        except InputError:  # the formula has no answer, but the simulation may
            power = math.nan
        powers.append(power if math.isfinite(power) else None)
    return tuple(powers)


def _with_null(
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
