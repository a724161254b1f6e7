"""From the units that are enrolled to the data that an engine is given."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from longplan.arrays import Floats
from longplan.formula.power import Comparisons, Engine, power_of
from longplan.plan.adherence import as_adhered
from longplan.plan.analyses.method import Method
from longplan.plan.cells import cell_counts, in_cells
from longplan.plan.feasible_moments import check_effect
from longplan.plan.hypothesis import Hypothesis
from longplan.plan.missing import as_analysed, units_kept
from longplan.plan.model import Plan
from longplan.plan.relative import at_effect
from longplan.plan.time_at_risk import in_pieces

_MOST_SUMMED = 16  # clusters; over the last 4, the sum gives way to the further share


class AnalysedEngine:
    """Splits subgroups and sites, leaves out who is lost, cuts short the counts of those who
    leave, and follows a truth that moves."""

    def __init__(self, build: Callable[[Plan, Method], Engine], plan: Plan, method: Method) -> None:
        self._plan, cells = plan, in_cells(plan)
        self._kept = units_kept(cells, method)
        self._lost = float(plan.shares @ plan.missingness.clusters) * method.is_default_test
        is_listed = plan.clusters is not None and plan.clusters.sizes is not None
        self._may_sum = len(plan.shares) == 2 and not (plan.members or is_listed)
        self._is_cut = plan.is_cut_short and not method.completers
        self._moves = plan.follows_effect or (self._is_cut and plan.family.k > 0)
        analysed = as_analysed(cells, method)

        @lru_cache(maxsize=4)
        def settled(effect: float) -> tuple[Plan, Engine]:
            found = as_adhered(at_effect(analysed, effect), effect)
            return found, build(in_pieces(found, effect) if self._is_cut else found, method)

        self._settled = settled

    def inner(self, effect: float) -> tuple[Plan, Engine]:
        """Return the plan and the engine of the units that are kept, at this effect."""
        return self._settled(effect * self._moves)

    def units(self, counts: Floats) -> Floats:
        """Return the units of the `inner` plan's sequences, of those that are enrolled."""
        return cell_counts(self._plan, counts) * self._kept

    def check(self, effect: float) -> None:
        plan, engine = self.inner(effect)
        if self._is_cut:
            check_effect(plan, effect)
        else:
            engine.check(effect)

    def at(self, counts: Floats, effect: float) -> Comparisons:
        """How many clusters are lost varies by chance. With a share q lost and N left in S
        sequences, that costs as much power as a further share of about (1 + S / 3) q / N, which a
        default test allows for. With few clusters it takes the mean over the numbers left."""
        engine, units = self.inner(effect)[1], self.units(counts)
        found = engine.at(units, effect)
        if not self._lost:
            return found
        fewer = engine.at(units / (1 + (1 + len(units) / 3) * self._lost / units.sum()), effect)
        summed = float(np.clip((_MOST_SUMMED - counts.sum()) / 4, 0, 1)) * self._may_sum
        ways = [(1 - summed, fewer)]
        if summed:
            ways += self._ways(engine, counts, effect, summed)

        def power(index: int, test: Hypothesis) -> float:
            return sum(chance * power_of(left.each[index], test) for chance, left in ways)

        each = (replace(one, own_power=partial(power, k)) for k, one in enumerate(found.each))
        return replace(found, each=tuple(each))

    def _ways(
        self, engine: Engine, counts: Floats, effect: float, whole: float
    ) -> Iterator[tuple[float, Comparisons]]:
        """Yield what may be left of every sequence, with its chance times `whole`."""
        arms = (_left_of(*each) for each in zip(counts, self._kept, strict=True))
        for way in itertools.product(*(list(enumerate(arm))[1:] for arm in arms)):
            left, chances = np.array(way).T
            if chances.prod() > 1e-5:
                yield whole * float(chances.prod()), engine.at(left, effect)


def _left_of(count: float, kept: float) -> Floats:
    """Return the chances that 0, 1, ... units are left. A fraction is a unit that may be there."""
    chances = np.ones(1)
    for there in np.clip(count - np.arange(math.ceil(count)), 0, 1) * kept:
        chances = np.convolve(chances, [1 - there, there])
    return chances
