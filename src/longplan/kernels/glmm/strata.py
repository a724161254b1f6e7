"""What the between-within test needs to know of a fit with random intercepts alone."""

import math

from longplan.arrays import Floats, Integers
from longplan.kernels.glmm.newton import Search
from longplan.kernels.jit.compiler import inner_kernel
from longplan.kernels.regression.rows import Rows
from longplan.kernels.regression.shared import LOGIT


@inner_kernel
def outer_dispersion(search: Search, level: Floats) -> float:
    """Follow `maximise` by sum g² / sum h, over the independent units.

    g and h are a unit's score and information for a shift in its intercept, and `level` (p,) is the
    coefficients' direction that shifts them all. The ratio is 1 wherever the outer variance is
    positive, for that is its likelihood equation. At 0, that SD's information is sum (h - g²).
    """
    fixed, total = len(level), search.total
    outer = fixed + len(search.is_sd) - 1
    if outer < fixed or search.theta[outer] != 0.0:
        return 1.0
    information = 0.0
    for a in range(fixed):
        for b in range(fixed):
            information += level[a] * total[max(a, b), min(a, b)] * level[b]
    return min(1.0 - total[outer, outer] / information, 1.0)


@inner_kernel
def share_between(rows: Rows, clusters: Integers, search: Search) -> float:
    """Follow `maximise` by the share of one tested coefficient's variance V between clusters.

    It is sum m² / (outer variance + 1 / W) / V. A row's weight is its variance with no random
    effects, over 1 + the inner variance × its subject's sum of those. W sums a cluster's weights,
    and m is its weighted mean of x'a, where a is the coefficient's column of the covariance.
    """
    theta, column, fixed = search.theta, search.step, search.plain.fixed
    outer, between = fixed + len(search.is_sd) - 1, 0.0
    inner_variance = theta[fixed] ** 2 if outer > fixed else 0.0
    for cluster in range(len(clusters) - 1):
        weights = pulls = 0.0
        for unit in range(clusters[cluster], clusters[cluster + 1]):
            own_weights = own_pulls = 0.0
            for j in range(rows.start[unit], rows.start[unit + 1]):
                predictor, pull = rows.offset[j], 0.0
                for a in range(fixed):
                    predictor += rows.design[j, a] * theta[a]
                    pull += rows.design[j, a] * column[a]
                odds = math.exp(predictor)
                weight = odds / (1.0 + odds) ** 2 if search.plain.family == LOGIT else odds
                weight *= rows.measures[j] * rows.design[j, outer]
                own_weights, own_pulls = own_weights + weight, own_pulls + weight * pull
            kept = rows.weight[unit] / (1.0 + inner_variance * own_weights)
            weights, pulls = weights + kept * own_weights, pulls + kept * own_pulls
        if weights > 0.0:
            between += pulls**2 / (weights * (1.0 + weights * theta[outer] ** 2))
    return min(between / column[fixed - 1], 1.0)
