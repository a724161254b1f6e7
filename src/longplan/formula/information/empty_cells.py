"""Cells in which a ratio cannot be fitted: those with a mean of their own, and no events."""

import numpy as np
from scipy import linalg

from longplan.arrays import Flags, Floats, Integers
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


def vital_sets(design: Floats, scheduled: Flags, contrast: Floats) -> Flags:
    """Return sets of cells (V, S, T) without whose events a ratio has no score test.

    Under the null such a set has a level of its own, and every estimate of the contrast (rows, p)
    from the design (S, T, p) draws on it. Those tried are each sequence's and each visit's cells:
    the ones that least squares draws on, or else all of them.
    """
    rows, found = design[scheduled], []
    loads = contrast @ np.linalg.pinv(rows)
    loads /= np.abs(loads).max()
    whole, free = linalg.orth(rows), linalg.orth(rows @ linalg.null_space(contrast))

    def is_vital(cells: Integers) -> bool:
        if not len(cells) or (free[cells].sum(axis=0) ** 2).sum() < len(cells) - 1e-6:
            return False
        axes, values, _ = np.linalg.svd(whole[cells], full_matrices=False)
        return bool((np.abs(loads[:, cells] @ axes[:, values > 1 - 1e-9]) > 1e-7).any())

    for places in np.nonzero(scheduled):
        for place in np.unique(places):
            line = np.flatnonzero(places == place)
            drawn_on = line[np.abs(loads[:, line]).max(axis=0) > 1e-9]
            found += [tuple(cells) for cells in (drawn_on, line) if is_vital(cells)][:1]
    sets = np.zeros((len(set(found)), scheduled.size), bool)
    for each, cells in zip(sets, sorted(set(found)), strict=True):
        each[np.flatnonzero(scheduled)[list(cells)]] = True
    return sets.reshape(-1, *scheduled.shape)
