"""Which plots each result has. Results are known by name, so that none is imported needlessly."""

import importlib
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from longplan.errors import InputError
from longplan.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from longplan.formula.solution import Solution
    from longplan.present.reporting import Report
    from longplan.search.assured import Assurance
    from longplan.search.optimum import Optimum
    from longplan.search.swings import Sensitivity
    from longplan.simulation.results import SimulatedGrid, Simulation

Drawings = dict[str, Callable[[], "Figure"]]


def _later(module: str, function: str, *arguments: Any, **options: Any) -> Callable[[], "Figure"]:
    def draw() -> "Figure":
        home = importlib.import_module(f"longplan.present.{module}")
        return getattr(home, function)(*arguments, **options)

    return draw


def _of_solution(solution: "Solution", simulation: "Simulation | None" = None) -> Drawings:
    from longplan.present.curves import curves_of

    study = solution.settled_study
    curve = partial(_later, "power_plots", "power_figure", solution, simulation=simulation)
    names = {"n": "power", "effect": "effect", "cluster_size": "cluster-size"}
    order = curves_of(simulation.search.formula if simulation and simulation.search else solution)
    drawings = {names[against]: curve(against) for against in order}
    drawings["design"] = _later("diagram", "design_figure", study, solution.n_per_arm)
    if study.design.visit_count > 1:
        drawings["correlation"] = _later("lags", "correlation_figure", study)
    return drawings


def _of_simulation(simulation: "Simulation") -> Drawings:
    drawings = _of_solution(simulation.solution, simulation)
    analyses = {"analyses": _later("power_plots", "analyses_figure", simulation)}
    return analyses | drawings if len(simulation.analyses) > 1 else drawings | analyses


def _of_simulated_grid(grid: "SimulatedGrid") -> Drawings:
    drawings = {"grid": _later("grid_plots", "simulated_grid_figure", grid)}
    if all(row.null_tallies for row in grid.rows):
        drawings["type-1-error"] = _later("grid_plots", "simulated_grid_figure", grid, null=True)
    return drawings


def _of_optimum(result: "Optimum") -> Drawings:
    best, drawings = result.rows[0], {}
    if result.information:
        drawings["information"] = _later("search_plots", "information_figure", result)
    if len(result.frontier) > 1:
        drawings["frontier"] = _later("search_plots", "frontier_figure", result)
    drawings["ranking"] = _later("search_plots", "ranking_figure", result)
    return drawings | {"design": _later("diagram", "design_figure", best.study, best.n_per_arm)}


def _of_sensitivity(result: "Sensitivity") -> Drawings:
    tornado = partial(_later, "uncertainty_plots", "tornado_figure", result)
    return {"tornado": tornado()} | (
        {"tornado-n": tornado(of_n=True)} if result.n_for_target else {}
    )


def _of_assurance(result: "Assurance") -> Drawings:
    drawings = {"assurance": _later("uncertainty_plots", "assurance_figure", result)}
    draws = {"draws": _later("uncertainty_plots", "draws_figure", result)}
    return drawings | draws if len(result.rows) > 1 else draws


def _of_report(report: "Report") -> Drawings:
    return _of_solution(report.solution, report.simulation)


def _only(kind: str, module: str, function: str) -> Callable[[Any], Drawings]:
    return lambda result: {kind: _later(module, function, result)}


_DRAWINGS: dict[str, Callable[[Any], Drawings]] = {
    "Solution": _of_solution,
    "Grid": _only("grid", "grid_plots", "grid_figure"),
    "Simulation": _of_simulation,
    "SimulatedGrid": _of_simulated_grid,
    "Fit": _only("diagnostics", "pilot_plots", "diagnostics_figure"),
    "Bounds": _only("bounds", "uncertainty_plots", "bounds_figure"),
    "Optimum": _of_optimum,
    "Sensitivity": _of_sensitivity,
    "Assurance": _of_assurance,
    "Comparison": _only("comparison", "search_plots", "comparison_figure"),
    "Report": _of_report,
}
KINDS = (
    "power",
    "effect",
    "cluster-size",
    "design",
    "correlation",
    "analyses",
    "grid",
    "type-1-error",
    "diagnostics",
    "bounds",
    "frontier",
    "information",
    "ranking",
    "tornado",
    "tornado-n",
    "assurance",
    "draws",
    "comparison",
)


def kinds_of(result: Result) -> tuple[str, ...]:
    """Name a result's plots, the default first."""
    return tuple(_DRAWINGS[type(result).__name__](result))


def plot(result: Result, kind: str | None = None, *, field: str = "kind") -> "Figure":
    drawings = _DRAWINGS[type(result).__name__](result)
    if kind is None:
        kind = next(iter(drawings))
    if not isinstance(kind, str) or kind not in drawings:
        raise InputError(field, kind, f"For this result, choose from: {', '.join(drawings)}.")
    return drawings[kind]()
