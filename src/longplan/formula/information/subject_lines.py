"""How much a subject's binary or count outcomes say of their own line.

Laplace's approximation takes that line's posterior as normal. When the outcomes say little, it
underestimates the variances of the lines, and so the standard errors, at any n.
"""

from typing import NamedTuple

from longplan.plan.families.base import Discrete
from longplan.plan.missing import chance_seen
from longplan.plan.model import Plan


class SubjectLine(NamedTuple):
    information: float  # about its level
    reliability: float  # of its slope


def subject_line(plan: Plan, effect: float) -> SubjectLine | None:
    """Return W and q / (1 + q), as means over the sequences; None unless such lines are fitted.

    With w (T,) the information of each visit, and C (T, T) the covariance of a line's values,
    W = sum w, and q = w' diag C - w'C w / W is their spread about the line's own mean.
    """
    family, structure = plan.family, plan.methods[0].structure
    if plan.clusters or not (isinstance(family, Discrete) and structure and structure.slope):
        return None
    means = plan.means(effect).clip(1e-9, family.highest_mean)
    weights = chance_seen(plan) * plan.scheduled * family.weight(means)
    covariance, totals = plan.truth.covariances.subject[0], weights.sum(axis=1).clip(1e-9)
    spreads = weights @ covariance.diagonal() - (weights @ covariance * weights).sum(1) / totals
    spread = max(float(spreads.mean()), 0)
    return SubjectLine(float(totals.mean()), spread / (1 + spread))
