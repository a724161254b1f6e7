"""The design that is best in its own worst case."""

import math
from collections.abc import Callable
from contextlib import suppress

from longplan.errors import InputError
from longplan.search.clock import Clock, OutOfTimeError
from longplan.search.footing import checked_problem, strength, weakest_at
from longplan.search.inputs import moved
from longplan.search.judge import Catalogue, Counts, Goal, Judge, Trial
from longplan.search.priors import stated_priors
from longplan.search.ranges import stated_range
from longplan.search.shapes import Shape
from longplan.search.worst_case import IMPOSSIBLE, Point, lowest_point, reaches_null
from longplan.study.model import Study


class Scenarios:
    """The points of the stated ranges that designs are judged at.

    A search runs against the points known so far. If its winner is weaker at some other point,
    that one is added and the search runs again; when there is none, the winner is the minimax.
    """

    def __init__(self, study: Study, working: Study, counts: Counts, clock: Clock) -> None:
        if not study.uncertainty:
            fix = 'The worst case needs ranges. Add the table, with lines such as "outcome.sd" = '
            raise InputError("uncertainty", None, f"{fix}[8, 12].")
        priors = stated_priors(study, working)
        self._working, self._clock = working, clock
        self.ranges = [stated_range(prior, working, counts) for prior in priors]
        for span in self.ranges:
            if reaches_null(working, span):
                fix = "It reaches the null hypothesis, where every design has the power alpha."
                raise InputError("uncertainty.effect", [span.low, span.high], f"{fix} Narrow it.")
        self._inputs = [span.input for span in self.ranges]
        self._points = [self._weakest(Shape(), counts)[0]]

    def _score(self, shape: Shape, counts: Counts) -> Callable[[Point], float]:
        def score(point: Point) -> float:
            self._clock.check()
            try:
                study = shape.applied(moved(self._working, self._inputs, point))
                return strength(weakest_at(checked_problem(study), counts))
            except InputError:
                return IMPOSSIBLE

        return score

    def _weakest(self, shape: Shape, counts: Counts) -> tuple[Point, float]:
        score = self._score(shape, counts)
        point = lowest_point(score, self.ranges)
        return point, score(point)

    def add_weakest(self, trial: Trial) -> bool:
        """Add the design's worst point, unless it is no worse than the known ones."""
        point, score = self._weakest(trial.shape, trial.counts)
        if score > trial.merit - 1e-5 or point in self._points:
            return False
        self._points.append(point)
        return True

    def judge(self, goal: Goal) -> Judge:
        studies = [moved(self._working, self._inputs, point) for point in self._points]
        return Judge(Catalogue(self._working, studies, goal), goal, self._clock)

    def confirmed(self, judge: Judge, leaders: list[Trial]) -> Judge:
        """Judge each leader again at its own weakest. Runners-up give way when time runs out."""
        self._clock.allow(math.inf)
        for trial in filter(None, [leaders[0], judge.sized(Shape())]):
            self.add_weakest(trial)
        self._clock.allow(1)
        checked = leaders[:1]
        with suppress(OutOfTimeError):
            for trial in leaders[1:]:
                self.add_weakest(trial)
                checked.append(trial)
        self._clock.allow(math.inf)
        final = self.judge(judge.goal)
        for trial in checked:
            if not getattr(final.trial(trial.shape, trial.counts), "is_feasible", True):
                final.sized(trial.shape)
        if not final.ranking():  # only a search that was cut short can have such leaders
            raise OutOfTimeError
        return final

    def worst_text(self, trial: Trial) -> str:
        point = min(self._points, key=self._score(trial.shape, trial.counts))
        pairs = zip(self._inputs, point, strict=True)
        return "; ".join(f"{each.label} {each.text(value)}" for each, value in pairs)
