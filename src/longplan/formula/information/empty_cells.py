"""Cells in which a ratio cannot be fitted: those with a mean of their own, and no events."""

import numpy as np

from longplan.arrays import Flags, Floats
from longplan.plan.families.base import Discrete


def event_rates(family: Discrete, means: Floats, bunching: Floats) -> Floats:
    """Return minus the log of the chance of no events, for each measurement that a total holds.

    A total with `bunching` b times the variance of independent outcomes is taken as negative
    binomial, which gives rate × log(b) / (b - 1). The result is (1, ...) for means (...), or for a
    binary outcome (2, ...), where the second is of no non-events.
    """
    rates = -np.log([1 - means, means]) if family.is_binary else means[None]
    bunching = np.maximum(bunching, 1 + 1e-9)
    return rates * np.log(bunching) / (bunching - 1)


def alone_in(design: Floats, scheduled: Flags) -> Flags:
    """Say which scheduled cells (S, T) have a leverage of 1 in the design (S, T, p)."""
    axes, values, _ = np.linalg.svd(design[scheduled], full_matrices=False)
    alone = np.zeros_like(scheduled)
    alone[scheduled] = axes**2 @ (values > 1e-12 * values.max(initial=0)) > 1 - 1e-9
    return alone
