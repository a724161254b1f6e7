"""`longplan.solve`."""

from typing import Any

from longplan.formula.problem import Problem
from longplan.formula.solution import Grid, Solution
from longplan.formula.solving import problem_of, solve_one, unknown_of
from longplan.plan.model import Plan
from longplan.study.grid import expand, naming_row
from longplan.study.model import Study
from longplan.study.reading import StudyLike, as_study

# Keys that leave the compiled plan and its information as they are.
_QUESTION_KEYS = {"n", "effect", "power", "alpha", "sides", "alternative", "margin", "equivalence"}
_REMEMBERED_CELLS = 5_000_000


def solve(study: StudyLike) -> Solution | Grid:
    """Return the n, effect or power that a study leaves out, by formula.

    `study` is a `Study`, a dict or the path of a study file. With `[vary]`, the result has `rows`.
    """
    study = as_study(study)
    if not study.vary:
        return solve_one(study)
    problems: dict[str, Problem] = {}
    varied, rows = [], []
    for values, row in expand(study):
        with naming_row(values):
            rows.append(solve_one(row, _shared_problem(problems, values, row)))
        varied.append(values)
    return Grid(study=study, varied=tuple(varied), rows=tuple(rows))


def _shared_problem(problems: dict[str, Problem], values: dict[str, Any], row: Study) -> Problem:
    """Compile once for all the rows that ask different questions of the same plan."""
    if unknown_of(row) == "cluster_size":
        return problem_of(row)
    key = repr([value for name, value in values.items() if name not in _QUESTION_KEYS])
    if key not in problems:
        problem = problems[key] = Problem.of(row)
        cells = problem.plan.design.size if isinstance(problem.plan, Plan) else 0
        if len(problems) > 1 + _REMEMBERED_CELLS // (cells + 5000):
            del problems[next(iter(problems))]
    return problems[key].asking(row)
