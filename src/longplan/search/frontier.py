"""The least that each level of power costs."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from longplan.search.allocation import search_allocation
from longplan.search.clock import OutOfTimeError
from longplan.search.cluster_sizes import search_sizes
from longplan.search.exploring import allocation_of
from longplan.search.judge import Judge, Trial, best_of
from longplan.search.shapes import Shape
from longplan.search.space import Space

_LEVELS = (0.8, 0.9, 0.7, 0.95, 0.5, 0.6, 0.85, 0.99, 0.75)  # the most useful first
_LAYOUTS = 10
_LAYOUTS_WITH_SIZES = 3


def frontiers(judge: Judge, space: Space, target: float | None) -> tuple[list[Trial], list[Trial]]:
    """Return the frontier of the leading layouts, and that of the user's own, by rising cost."""
    if judge.goal.is_n_fixed:
        tried = (replace(trial, effect=None) for trial in judge.trials.values())
        return _undominated(tried) if "schedule" in space.over else [], []
    if judge.goal.currency != "cost":
        return [], []
    ranking, layouts = judge.ranking(), {}
    for trial in ranking:
        layout = replace(trial.shape, size=None, allocation=None)
        if layout not in layouts:
            is_free = "allocation" in space.over
            layouts[layout] = allocation_of(judge, trial) if is_free else None
    shapes = [replace(layout, allocation=shares) for layout, shares in layouts.items()]
    best = [replace(ranking[0], effect=None)]
    own: list[Trial] = []
    with suppress(OutOfTimeError):
        for level in dict.fromkeys(filter(None, (target, *_LEVELS))):
            goal = replace(judge.goal, target=level, budget=math.inf, detects_at=None)
            at_level = Judge(judge.catalogue, goal, judge.clock)
            if space.sizes:
                leading = shapes[:_LAYOUTS_WITH_SIZES]
                found = [search_sizes(at_level, shape, space.sizes, 1) for shape in leading]
            else:
                found = [at_level.sized(shape) for shape in shapes[:_LAYOUTS]]
            if "allocation" in space.over and (start := best_of(found)):
                search_allocation(at_level, start, 0)
                found += at_level.ranking()[:1]
            mine = at_level.sized(Shape())
            for trials, point in ((best, best_of(found)), (own, mine)):
                trials += [point] if point and point.is_feasible else []
    return _undominated(best), _undominated(own)


def _undominated(trials: Iterable[Trial]) -> list[Trial]:
    kept: list[Trial] = []
    for trial in sorted(trials, key=lambda trial: (trial.cost, -trial.power)):
        if trial.power > (kept[-1].power + 1e-12 if kept else 0):
            kept.append(trial)
    return kept
