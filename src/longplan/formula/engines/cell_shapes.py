"""The shape of a unit's mean binary or count outcome in each cell: a sequence at a visit.

A ratio has no estimate if a cell that has a mean of its own has no events, or nothing else.
"""

from typing import NamedTuple

import numpy as np

from longplan.arrays import Flags, Floats
from longplan.formula.information.empty_cells import alone_in, event_rates
from longplan.plan.families.base import Discrete
from longplan.plan.missing import chance_seen
from longplan.plan.model import Plan
from longplan.plan.time_at_risk import piece_members, whole_visits


class Cells(NamedTuple):
    """On the scale of the link. Each array ends in (S, T), or in (S, V) from `events` on."""

    noise: Floats  # the variance that independent outcomes would give the mean
    skews: Floats  # its third cumulant over its squared variance
    curvatures: Floats  # of the inverse link: its second derivative over its first
    gains: Floats  # the slope of the log of an outcome's information
    rarity: Floats  # 1 over its events or non-events, whichever are fewer, counted as independent
    members: Floats  # (T, V) the `piece_members` of the study's own V visits
    events: Floats  # minus the log of the chance of no events, and for a logit of nothing else
    must_have_events: Flags

    def needed_events(self, counts: Floats, loads: Floats) -> Floats:
        """Return `ProbitTerms.events`, for an estimate with loads (S, T, ...) on the cells."""
        sizes = np.abs(self.members.T @ np.atleast_3d(loads)).sum(axis=2)
        is_needed = self.must_have_events & (sizes > 1e-9 * sizes.max())
        return (counts[:, None] * self.events)[:, is_needed].ravel()

    def jointly_needed_events(
        self, plan: Plan, counts: Floats, precisions: Floats, covariance: Floats
    ) -> Floats:
        """Return those of a test of several rows, which needs an estimate for each."""
        loads = precisions @ plan.fitted.design @ covariance @ plan.fitted.contrasts[0].T
        return self.needed_events(counts, loads)


def cells_of(plan: Plan, family: Discrete, effect: float, within_unit: Floats) -> Cells:
    """Take each total as negative binomial, with the variance that `within_unit` (S, T, T) has.

    What counts share in a cluster is only as skewed as each of them is.
    """
    means = plan.means(effect).clip(1e-12, family.highest_mean)
    measures = chance_seen(plan) * (plan.clusters.mean_size[:, None] if plan.clusters else 1)
    noise = 1 / np.maximum(measures * family.weight(means), 1e-12)
    bunching = np.maximum(within_unit.diagonal(axis1=1, axis2=2) / noise, 1 + 1e-9)
    risks, spread = means * family.is_binary, 1 + family.k * means
    plain = (1 - 2 * risks) / (1 - risks) * family.link.slope(means) / means * plan.scheduled
    rates = event_rates(family, means, bunching)[: 1 + (family.link.name == "logit")]
    curvatures, members = family.link.curvature(means), piece_members(plan)
    whole = np.s_[:, : whole_visits(plan)]
    is_alone = alone_in(plan.fitted.design[whole], plan.scheduled[whole])
    return Cells(
        noise=noise * plan.scheduled,
        skews=(2 - 1 / (bunching if family.is_binary else family.dispersion * spread)) * plain,
        curvatures=curvatures,
        gains=2 * curvatures - (2 - 1 / spread) * plain,
        rarity=bunching / np.maximum(measures * family.rarer(means), 1e-12) * plan.scheduled,
        members=members,
        events=rates * measures @ members,
        must_have_events=is_alone & family.link.gives_ratios,
    )
