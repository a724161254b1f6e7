"""The likelihood of logistic and Poisson models with random intercepts, and its derivatives.

A row's predictor is x'beta + inner_sd * b + outer_sd * u, with b and u standard normal. b is the
intercept of the row's unit. With two levels, u is that of the unit's cluster. The design's last
two columns are 1 in the rows that have b and u, and else 0, so that the parameters are
(beta, inner_sd, outer_sd).

Each integral is a Gauss-Hermite sum, centred at the mode of its integrand and scaled by the
curvature there. With g and H the gradient and information given the intercept, and means taken
over its posterior, the gradient is E g and the observed information E H - Var g.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import special

from longplan.arrays import Floats, Integers
from longplan.kernels.glmm.plain import LEAST_FIRST_SD, LOGISTIC_SHRINKAGE, clear
from longplan.kernels.glmm.unit_integrals import (
    EVENTS,
    INNER,
    LONGEST_MODE_STEP,
    MEASURES,
    MODE_STEPS,
    MOST_NODES,
    ODDS,
    OUTER,
    WEIGHT,
    Batches,
    failure_of,
    lay_out,
    new_batches,
    nodes_wanted,
    predict,
    sum_units,
)
from longplan.kernels.jit.compiler import inner_kernel
from longplan.kernels.jit.vectors import add_up, load, spread
from longplan.kernels.regression.rows import Rows
from longplan.kernels.regression.shared import LOGIT

_FIRST_VARIANCES = (LEAST_FIRST_SD**2, 4.0)  # the range of starting values


class Quadrature(NamedTuple):
    """The state and work space of the integrals."""

    batches: Batches
    modes: Floats  # (clusters,) of u
    chosen: Integers  # (clusters,) its numbers of nodes, which only grow during a fit
    totals: Floats  # (nodes, p + 3, p + 2) at each outer node: information, then gradient
    outer: Floats  # (nodes,) their log integrands, and then their weights


@functools.cache
def _rules() -> Floats:
    rules = np.zeros((MOST_NODES, 2, MOST_NODES))
    for count in range(3, MOST_NODES):
        nodes, weights = special.roots_hermitenorm(count)
        rules[count, :, :count] = nodes, np.log(weights / weights.sum()) + nodes**2 / 2
    return rules


def new_quadrature(
    family: int, levels: int, least: int, rows: Rows, most: tuple[int, int]
) -> Quadrature:
    """Make room for at `most` so many clusters, whose units have so many rows."""
    clusters, size = most[0] if levels > 1 else 1, rows.design.shape[1]
    return Quadrature(
        batches=new_batches(family, levels, least, _rules(), rows, (clusters, most[1])),
        modes=np.zeros(clusters),
        chosen=np.zeros(clusters, np.int64),
        totals=np.empty((MOST_NODES, size + 1, size)),
        outer=np.empty(MOST_NODES),
    )


def start(state: Quadrature, rows: Rows, clusters: Integers, theta: Floats) -> None:
    """Lay out the data, and turn the fit without intercepts into starting values.

    A unit's total residual g, whose variance without intercepts is h, has an expected square of
    about h + variance * h^2, and two units of a cluster a product of outer variance * h h'.
    """
    fixed, batches, cells = len(theta) - 2, state.batches, state.batches.cells
    count, family = len(clusters) - 1 if batches.levels > 1 else 1, batches.family
    for cluster in range(count):
        high = clusters[cluster + 1 if batches.levels > 1 else -1]
        lay_out(rows, clusters[cluster], high, cluster, batches)
        state.modes[cluster], state.chosen[cluster] = 0.0, 0
    predict(batches.first_batch[count], theta, batches)
    within = within_scale = between = between_scale = 0.0
    for cluster in range(count):
        cluster_g = cluster_h = 0.0
        for batch in range(batches.first_batch[cluster], batches.first_batch[cluster + 1]):
            weight, first = load(batches.units, (batch, WEIGHT, 0)), batches.first_row[batch]
            g = h = squares = spread(0.0)
            for row in range(first, batches.first_row[batch + 1]):
                odds = load(cells, (row, fixed + ODDS, 0))
                inner, failure = load(cells, (row, fixed + INNER, 0)), failure_of(family, odds)
                mean = inner * load(cells, (row, fixed + MEASURES, 0)) * odds * failure
                g += inner * load(cells, (row, fixed + EVENTS, 0)) - mean
                h += mean * failure
                if family == LOGIT:  # an intercept adds nothing to one outcome's variance
                    squares += mean * odds * failure * failure * failure
            within += add_up(weight * (g * g - h))
            within_scale += add_up(weight * (h * h - squares))
            weight *= load(cells, (first, fixed + OUTER, 0))
            cluster_g, cluster_h = cluster_g + add_up(weight * g), cluster_h + add_up(weight * h)
            between -= add_up(weight * g * g)
            between_scale -= add_up(weight * h * h)
        between, between_scale = between + cluster_g**2, between_scale + cluster_h**2
    both = max(within / within_scale, 0.0) if within_scale > 0.0 else 0.0
    outer = max(between / between_scale, 0.0) if between_scale > 0.0 and batches.levels > 1 else 0.0
    if family == LOGIT:  # conditional logits exceed marginal ones by about this factor
        gain = math.sqrt(1.0 + LOGISTIC_SHRINKAGE * min(both, _FIRST_VARIANCES[1]))
        both, outer = both * gain**2, outer * gain**2
        for a in range(fixed):
            theta[a] *= gain
    else:
        both, outer = math.log(1.0 + both), math.log(1.0 + outer)
    for level in range(batches.levels):
        variance = outer if level else both - outer
        theta[fixed + level] = math.sqrt(
            min(max(variance, _FIRST_VARIANCES[0]), _FIRST_VARIANCES[1])
        )


def evaluate(
    state: Quadrature, rows: Rows, clusters: Integers, theta: Floats, total: Floats
) -> float:
    """Return the log likelihood without its constant; `total` is as in `plain.evaluate`.

    `clusters` holds the unit at which each cluster starts, and then the number of units.
    """
    batches = state.batches
    count = len(clusters) - 1 if batches.levels > 1 else 1
    predict(batches.first_batch[count], theta, batches)
    if batches.levels == 1:
        return sum_units(0, theta[-2], 0.0, batches, total)
    clear(total)
    loglik = 0.0
    for cluster in range(count):
        loglik += _add_cluster(cluster, theta, state, total)
    return loglik


@inner_kernel
def _normalise(values: Floats, count: int) -> float:
    """Turn logs of terms into their shares of the sum, and return the log of the sum."""
    top, total = values[0], 0.0
    for q in range(count):
        top = max(top, values[q])
    for q in range(count):
        values[q] = math.exp(values[q] - top)
        total += values[q]
    for q in range(count):
        values[q] /= total
    return top + math.log(total)


@inner_kernel
def _add_cluster(cluster: int, theta: Floats, state: Quadrature, total: Floats) -> float:
    """Integrate over a cluster's u; add the derivatives to `total` and return the log."""
    size, totals, weights = len(theta), state.totals, state.outer
    last, inner_sd, sd = size - 1, theta[size - 2], theta[size - 1]
    mode, width, batches = state.modes[cluster], 1.0, state.batches
    for _ in range(MODE_STEPS):
        sum_units(cluster, inner_sd, sd * mode, batches, totals[0])
        curvature = 1.0 + sd * sd * max(totals[0, last, last], 0.0)
        step, width = (sd * totals[0, size, last] - mode) / curvature, 1.0 / math.sqrt(curvature)
        if not abs(step) < math.inf:
            return -math.inf
        mode += step / max(1.0, abs(sd * step) / LONGEST_MODE_STEP)
        if abs(step) < 0.5 * width:
            break
    count = max(state.chosen[cluster], nodes_wanted(batches.least, sd * width) | 1)
    state.modes[cluster], state.chosen[cluster] = mode, count
    for q in range(count):
        u = mode + width * batches.rules[count, 0, q]
        weights[q] = sum_units(cluster, inner_sd, sd * u, batches, totals[q])
        weights[q] += batches.rules[count, 1, q] - 0.5 * u * u
        for a in range(size):  # from derivatives by the offset to those by its SD
            totals[q, last, a] *= u
        totals[q, last, last] *= u
        totals[q, size, last] *= u
    loglik = _normalise(weights, count) + math.log(width)
    for a in range(size):
        mean = 0.0
        for q in range(count):
            mean += weights[q] * totals[q, size, a]
        total[size, a] += mean
        for q in range(count):
            totals[q, size, a] -= mean
            for b in range(a + 1):
                product = totals[q, size, a] * totals[q, size, b]
                total[a, b] += weights[q] * (totals[q, a, b] - product)
    return loglik
