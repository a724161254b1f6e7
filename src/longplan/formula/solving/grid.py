"""Solving the rows of a `[vary]` grid."""

from collections.abc import Iterator
from contextlib import nullcontext
from typing import Any

from longplan.formula.solving.problem import Problem
from longplan.formula.solving.solution import Solution
from longplan.formula.solving.solve import problem_of, solve_one
from longplan.plan.counts import solves_size
from longplan.plan.model import Plan
from longplan.study.grid import expand, naming_row
from longplan.study.model import Study

# Keys that leave the compiled plan and its information as they are.
_QUESTION_KEYS = {"n", "effect", "power", "alpha", "sides", "alternative", "margin", "equivalence"}


_REMEMBERED_CELLS = 5_000_000


def solved_rows(study: Study) -> Iterator[tuple[dict[str, Any], Solution]]:
    """Yield each row's varied values and its solution. Without a grid there is one row."""
    problems: dict[str, Problem] = {}
    shares_plans = any(key.split(".")[0] in _QUESTION_KEYS for key in study.vary or ())
    for values, row in expand(study) if study.vary else [({}, study)]:
        with naming_row(values) if values else nullcontext():
            problem = _shared_problem(problems, values, row) if shares_plans else None
            solution = solve_one(row, problem)
        yield values, solution


def _shared_problem(problems: dict[str, Problem], values: dict[str, Any], row: Study) -> Problem:
    """Compile once for all the rows that ask different questions of the same plan."""
    if solves_size(row):
        return problem_of(row)
    others = [value for name, value in values.items() if name.split(".")[0] not in _QUESTION_KEYS]
    key = repr([*others, row.outcome and row.outcome.link])  # an effect's form may set the link
    if key not in problems:
        problem = problems[key] = Problem.of(row)
        cells = problem.plan.fitted.design.size if isinstance(problem.plan, Plan) else 0
        if len(problems) > 1 + _REMEMBERED_CELLS // (cells + 5000):
            del problems[next(iter(problems))]
    return problems[key].asking(row)
