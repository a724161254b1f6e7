"""What it does to a GEE's estimate that its weights come from the fitted means.

The estimate is the sum over units of l'r, with loads l = P X a on the residuals r. An error b in
the coefficients moves the working SDs and the slopes of the link, and so the loads, by J b. A high
working correlation magnifies that. J leaves out what would change the sum of X'l, which is fixed.
"""

from typing import NamedTuple

import numpy as np

from longplan.arrays import Floats


class Weighting(NamedTuple):
    """K kinds of unit, on one scale of their residuals."""

    counts: Floats  # (K,)
    designs: Floats  # (K, T, p) the derivatives X of the means
    precisions: Floats  # (K, T, T) the working ones
    covariances: Floats  # (K, T, T) the true ones
    # Each is (K, T), for a unit's change in the mean.
    spreading: Floats  # the slope of the log of the working SD
    bending: Floats  # that of the log of the link's slope


class FittedWeights(NamedTuple):
    """For an estimate of variance 1."""

    bias: float
    noise: float  # the variance that it gains


def fitted_weights(units: Weighting, along: Floats, response: Floats) -> FittedWeights:
    """Describe the estimate with a = `along` (p,). `response` (p, p) is b for a unit of X'P r."""
    counts, designs, precisions, covariances, spreading, bending = units

    def summed(left: Floats, right: Floats) -> Floats:
        return np.tensordot(counts[:, None, None] * left, right, ([0, 1], [0, 1]))

    weighted, pulls = precisions @ designs, designs @ along
    loads = weighted @ along
    moved = precisions @ (((bending - spreading) * pulls)[:, :, None] * designs)
    moved -= (spreading * loads)[:, :, None] * designs
    moved -= weighted @ np.linalg.lstsq(summed(designs, weighted), summed(designs, moved))[0]
    meat, crossed = (summed(each, covariances @ weighted) for each in (weighted, moved))
    return FittedWeights(
        bias=float((crossed * response).sum()),
        noise=float((summed(moved, covariances @ moved) * (response @ meat @ response)).sum()),
    )
