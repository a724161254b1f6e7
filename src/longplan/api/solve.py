"""`longplan.solve`."""

from longplan.api.result import Result, published
from longplan.formula.solving.grid import solved_rows
from longplan.formula.solving.solution import Grid, Solution
from longplan.formula.solving.solve import solve_one
from longplan.present.plots.catalogue import of_grid, of_solution
from longplan.present.text.solution import grid_blocks, solution_blocks
from longplan.study.reading import StudyLike, as_study


class SolutionResult(Solution, Result):
    _blocks = solution_blocks
    _drawings = of_solution


class GridResult(Grid, Result):
    _blocks = grid_blocks
    _drawings = of_grid


def solve(study: StudyLike) -> SolutionResult | GridResult:
    """Return the n, effect or power that a study leaves out, by formula.

    `study` is a `Study`, a dict or the path of a study file. With `[vary]`, the result has `rows`.
    """
    study = as_study(study)
    if not study.vary:
        return solution_result(solve_one(study))
    results = ((values, solution_result(row)) for values, row in solved_rows(study))
    varied, rows = zip(*results, strict=True)
    return GridResult(study=study, varied=varied, rows=rows)


def solution_result(solution: Solution) -> SolutionResult:
    return published(SolutionResult, solution)
