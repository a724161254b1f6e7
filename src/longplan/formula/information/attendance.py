"""What it costs that the visits that are missed fall by chance.

The formula inverts the expected information. A trial's own differs from that by a random D. With
Phi the inverse and a = Phi c / sqrt(V), the variance V of the estimate c'b moves, relatively,

    by -a'D a + a'D Phi D a, to the second order.

A cluster's information is concave in its members' too, so uneven attendance loses some on average,
however many clusters there are.
"""

from typing import NamedTuple

import numpy as np

from longplan.arrays import Floats
from longplan.formula.information.precision import Shared, Subject
from longplan.formula.information.study import Information
from longplan.plan.model import Plan


class Attendance(NamedTuple):
    """The means of one comparison's two relative terms."""

    lasting: float = 0.0  # of -a'D a
    passing: float = 0.0  # of a'D Phi D a, which is in proportion to 1 / n


def attendance(
    plan: Plan, counts: Floats, information: Information, covariance: Floats, design: Floats
) -> list[Attendance]:
    """Describe each comparison, from Phi (p, p) and the weighted design (S, T, p).

    A joint test has the means over its rows.
    """
    contrasts = plan.fitted.contrasts
    if not _varies(plan):
        return [Attendance()] * len(contrasts)
    covariance = covariance[: design.shape[2], : design.shape[2]]
    roots = np.linalg.cholesky(contrasts @ covariance @ contrasts.mT)
    standard = (np.linalg.solve(roots, contrasts) @ covariance).reshape(-1, len(covariance))
    kind, terms = plan.kind_of_cell, np.zeros((2, len(standard)))
    together = (kind[:, None] == kind) / plan.kind_shares[kind]
    for sequence, unit in information.units.items():
        pulls = standard @ design[sequence].T
        assert isinstance(unit, Shared | Subject)
        scatter, lasting = unit.scatter(pulls, together)
        passing = (scatter * (design[sequence] @ covariance @ design[sequence].T)).sum(axis=(1, 2))
        terms += counts[sequence] * np.array([lasting, passing])
    means = terms.reshape(2, len(contrasts), -1).mean(axis=2).clip(0)
    return [Attendance(*each) for each in means.T.tolist()]


def _varies(plan: Plan) -> bool:
    """Say whether visits are missed, in a plan of independent units that these terms describe."""
    is_other = bool(plan.random_exposure or plan.pieces or plan.missingness.stages)
    is_other |= plan.is_cross_sectional or plan.truth.covariances.stratum is not None
    return plan.missingness.loses_visits and not is_other
