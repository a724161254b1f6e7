"""The chance that too few subjects attend all their visits to fit an unstructured covariance.

Take a set of k visits that no sequence's schedule extends. If at most k subjects attend them all,
their residuals lie in a plane, and the likelihood has no bound. The fit then fails, unless other
subjects' visits give it a local maximum. Of n who are scheduled, each attends with chance q:

    P(fit) = Phi((n q - k - 1/2 + 2.3 s) / sqrt(2.1 n q (1 - q) + 2 s)),

where s is 1 if the set is only a part of the study's visits. A missed visit leaves some pairs, so q
has the chance of missing none to the power 0.6. The factors are fitted to simulated failures.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from longplan.arrays import Floats
from longplan.plan.analyses.method import Structure
from longplan.plan.model import Plan

_NEGLIGIBLE = 1e-4


class VisitSet(NamedTuple):
    scheduled: Floats  # (S,) 1 for a sequence that has these visits
    attends: Floats  # (S,) the chance of attending them
    needed: float
    slack: float  # a variance


def thin_sets(plan: Plan, structure: Structure) -> list[VisitSet]:
    """Return the sets of visits whose number of attenders is in any doubt."""
    missing, schedules = plan.missingness, plan.scheduled
    if structure.subject != "unstructured" or plan.clusters:
        return []
    found = []
    for visits in np.unique(schedules, axis=0):
        having = (schedules | ~visits).all(axis=1)
        if (schedules[having] != visits).any():
            continue
        stays = 1 - missing.dropout[:, visits].max(axis=1)
        attends, is_part = (
            stays * (1 - missing.intermittent[visits]).prod() ** 0.6,
            not visits.all(),
        )
        if is_part or attends.min() < 1:
            needed = float(visits.sum()) + 0.5 - 2.3 * is_part
            found.append(VisitSet(1.0 * having, attends * having, needed, 2.0 * is_part))
    return found


def failing_chance(sets: list[VisitSet], counts: Floats) -> float:
    """Return 1 less the product of P(fit) over the sets, for counts (S,)."""
    fitting = 1.0
    for scheduled, attends, needed, slack in sets:
        expected = float(counts @ attends)
        variance = 2.1 * expected * (1 - expected / max(float(counts @ scheduled), 1e-9)) + slack
        fitting *= special.ndtr((expected - needed) / math.sqrt(max(variance, 1e-9)))
    return max(float(1 - fitting) - _NEGLIGIBLE, 0)
