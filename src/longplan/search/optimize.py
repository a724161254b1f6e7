"""`longplan.optimize`."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from longplan import limits
from longplan.document import percent
from longplan.errors import InputError
from longplan.formula.solving import solve_one
from longplan.search import remarks
from longplan.search.arguments import check_positive, whole
from longplan.search.choices import checked_over, choices
from longplan.search.clock import Clock, OutOfTimeError
from longplan.search.exploring import PLACES, explore
from longplan.search.footing import checked_problem, refuse_grid, working_study
from longplan.search.frontier import frontiers
from longplan.search.goals import binding_error, goal_of, own_solution
from longplan.search.judge import Catalogue, Counts, Goal, Judge, Trial
from longplan.search.optimum import Optimum
from longplan.search.options import option_of
from longplan.search.robust import Scenarios
from longplan.search.schedule import information
from longplan.search.shapes import Shape
from longplan.search.space import Space, space_of
from longplan.search.wording import money, target_text
from longplan.study.reading import StudyLike, as_study

__all__ = ["choices", "optimize"]

_SEARCH_SHARE = 0.75  # of the time; the rest is for the frontier
_ROUNDS = 6
_BELONGS_TO = {
    "visits": "visits",
    "keep": "visits",
    "cluster_size": "cluster-size",
    "time_step": "times",
    "measurements": "schedule",
}


def optimize(
    study: StudyLike,
    over: str | Sequence[str] | None = None,
    *,
    budget: float | None = None,
    max_n: int | None = None,
    visits: Sequence[int] | None = None,
    cluster_size: Sequence[int] | None = None,
    keep: str | None = None,
    time_step: float | None = None,
    measurements: int | None = None,
    worst_case: bool = False,
    seconds: float = 60,
) -> Optimum:
    """Find the best design among those that differ from a study in what `over` names.

    `over` is one or more of "split", "allocation", "visits", "times" and "cluster-size", or
    "schedule" alone. A study that states its power gets the cheapest design that reaches it: by
    its `[cost]` table, or else in n. With a `budget`, or a study that states its n, it gets the
    most powerful design that costs no more.

    `visits` and `cluster_size` are (lowest, highest). `keep` is "spacing" or "follow-up": what
    stays as visits are added. `time_step` spaces the times that visits may move to.
    `measurements` limits an incomplete schedule. With `worst_case`, each design is judged at its
    weakest over the ranges in `[uncertainty]`. After `seconds`, the best so far is returned.
    """
    clock, study = Clock(seconds), as_study(study)
    refuse_grid(study)
    names = checked_over(study, over)
    ranges = {"visits": visits, "cluster_size": cluster_size, "keep": keep, "time_step": time_step}
    for name, value in {**ranges, "measurements": measurements}.items():
        if value is not None and _BELONGS_TO[name] not in names:
            raise InputError(name, value, f"It goes with a search over {_BELONGS_TO[name]}.")
    check_positive("budget", budget)
    if budget and (study.cost is None or measurements):
        fix = "Give either it or measurements." if study.cost else "It needs a [cost] table."
        raise InputError("budget", budget, fix)
    budget_field = "budget" if budget else "cost.budget"
    budget = budget or (study.cost.budget if study.cost and measurements is None else None)

    solution = own_solution(study, names, budget)
    working = working_study(study, solution)
    space = space_of(working, names, **ranges)  # type: ignore[arg-type]
    goal = goal_of(
        study,
        working,
        solution,
        names,
        budget=budget,
        max_n=None if max_n is None else whole("max_n", max_n, 1, limits.UNITS),
        measurements=measurements
        if measurements is None
        else whole("measurements", measurements, 1, 10**15),
    )
    if worst_case and goal.detects_at:
        raise InputError("effect", None, "The worst case is about power. State the effect.")
    counts = solution.n_per_arm if solution else (100,) * len(checked_problem(working).shares)

    clock.allow(_SEARCH_SHARE)
    try:
        scenarios = Scenarios(study, working, counts, clock) if worst_case else None
        judge = Judge(Catalogue(working, [], goal), goal, clock)
        cells = information(judge, counts) if "schedule" in names else None
    except OutOfTimeError:
        raise clock.too_short() from None
    judge, shortcuts = _search(judge, space, scenarios)
    tried = len(judge.trials)
    if not judge.ranking():
        field = "measurements" if goal.currency == "measurements" else budget_field
        raise binding_error(judge, space, field)
    clock.allow(1)
    judge, rows = _confirmed(judge, space, scenarios)
    frontier, own_frontier = frontiers(judge, space)

    clock.allow(math.inf)
    falls_short = budget and study.power and not goal.detects_at and rows[0].power < study.power
    shortfall = _shortfall(judge, rows[0], study.power or 0) if falls_short else None
    if shortfall and budget_field == "cost.budget":
        fix = "Raise it, or leave power out to get the most powerful design within it."
        raise InputError(budget_field, budget, f"It binds: {shortfall} {fix}")
    own = _own_trial(judge, solution.n_per_arm if solution else None)
    shown = [*rows, *frontier, *own_frontier, *filter(None, [own])]
    options = {trial: option_of(trial, judge, space, study, worst_case) for trial in shown}
    return Optimum(
        study=study,
        over=names,
        goal=goal.currency if goal.target else "effect" if goal.detects_at else "power",
        cost_label=goal.currency,
        target=study.power,
        budget=goal.budget if math.isfinite(goal.budget) else None,
        rows=tuple(options[trial] for trial in rows),
        own=own and options[own],
        frontier=tuple(options[trial] for trial in frontier),
        own_frontier=tuple(options[trial] for trial in own_frontier),
        information=cells,
        worst_case=scenarios and scenarios.worst_text(rows[0]),
        exhaustive=not shortcuts,
        tried=tried,
        notes=(*shortcuts, *remarks.notes(judge, space, rows[0])),
        warnings=(
            *([f"The budget is too small: {shortfall}"] if shortfall else []),
            *remarks.cautions(space, rows[0]),
            *solve_one(options[rows[0]].study).warnings,
        ),
    )


def _search(judge: Judge, space: Space, scenarios: Scenarios | None) -> tuple[Judge, list[str]]:
    """Return the judge that holds the designs tried, and where the search was not exhaustive."""
    finished = None
    try:
        for _ in range(_ROUNDS):
            judge = scenarios.judge(judge.goal) if scenarios else judge
            shortcuts, finished = explore(judge, space), judge
            leaders = judge.ranking()
            if not (scenarios and leaders and scenarios.add_weakest(leaders[0])):
                return judge, shortcuts
    except OutOfTimeError:
        judge = finished or judge
        if not judge.ranking():
            raise judge.clock.too_short() from None
        return judge, [
            f"It stopped at the limit of {judge.clock.seconds:g} s, with the best so far."
        ]
    return judge, [*shortcuts, f"The worst case was still moving after {_ROUNDS} rounds."]


def _confirmed(
    judge: Judge, space: Space, scenarios: Scenarios | None
) -> tuple[Judge, list[Trial]]:
    """Return the leading designs. In a worst case, each is judged again at its own weakest."""
    rows = judge.ranking()[:PLACES]
    if scenarios is None:
        return judge, rows
    with suppress(OutOfTimeError):
        for trial in filter(None, [*rows, judge.sized(Shape())]):
            scenarios.add_weakest(trial)
    judge.clock.allow(math.inf)
    final = scenarios.judge(judge.goal)
    for trial in rows:
        kept = final.trial(trial.shape, trial.counts)
        if kept and not kept.is_feasible and "allocation" not in space.over:
            final.sized(trial.shape)
    judge.clock.allow(1)
    if not final.ranking():
        raise judge.clock.too_short()
    return final, final.ranking()


def _own_trial(judge: Judge, counts: Counts | None) -> Trial | None:
    """Return the user's design, resized to meet the goal as the others do, if it can."""
    apart = Judge(judge.catalogue, judge.goal, judge.clock)
    own = apart.sized(Shape())
    return own if (own and own.is_feasible) or counts is None else apart.trial(Shape(), counts)


def _shortfall(judge: Judge, best: Trial, target: float) -> str:
    goal: Goal = replace(judge.goal, target=target, budget=math.inf)
    enough = Judge(judge.catalogue, goal, judge.clock).sized(best.shape)
    text = f"the most power within it is {percent(best.power)}, short of {target_text(target)}."
    if enough and enough.is_feasible:
        return f"{text} That design reaches the target for {money(enough.cost)}."
    if goal.max_n < limits.UNITS:
        return f"{text} With more money, max_n would bind."
    return text
