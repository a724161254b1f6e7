"""How much a subject's binary or count outcomes say of their own line.

Laplace's approximation takes that line's posterior as normal. When the outcomes say little, it
underestimates the variances of the lines, and so the standard errors, at any n. In a small study
it may also find a second peak, at variances that are far too large.
"""

from typing import NamedTuple

from longplan.plan.families.base import Discrete
from longplan.plan.missing import chance_seen
from longplan.plan.model import Plan


class SubjectLine(NamedTuple):
    information: float  # about its level
    reliability: float  # of its slope
    events: float  # or non-events, over all visits, of the kind of subject that has fewest


def subject_line(plan: Plan, effect: float) -> SubjectLine | None:
    """Describe a subject, as a mean over their kinds; None unless such lines are fitted.

    With w (T,) the information of each visit, and C (T, T) the covariance of a line's values, the
    information is W = sum w. The reliability is q / (1 + q), where q = w' diag C - w'C w / W is
    their spread about the line's own mean.
    """
    family, structure = plan.family, plan.methods[0].structure
    if not (isinstance(family, Discrete) and structure and structure.slope):
        return None
    means, visits = plan.means(effect).clip(1e-9, family.highest_mean), len(plan.visit_times)
    seen = chance_seen(plan) * plan.scheduled / plan.kind_shares[plan.kind_of_cell]
    weights = (seen * family.weight(means)).reshape(-1, visits)
    covariance = plan.truth.covariances.subject[0, :visits, :visits]
    totals = weights.sum(axis=1).clip(1e-9)
    spreads = weights @ covariance.diagonal() - (weights @ covariance * weights).sum(1) / totals
    spread = max(float(spreads.mean()), 0)
    events = (family.rarer(means) * plan.scheduled).reshape(-1, visits).sum(axis=1)
    return SubjectLine(float(totals.mean()), spread / (1 + spread), float(events.min()))
