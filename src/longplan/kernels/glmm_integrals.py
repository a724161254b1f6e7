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

from longplan.arrays import Floats, Integers
from longplan.kernels.compiler import inner_kernel
from longplan.kernels.regression import LOGIT
from longplan.kernels.regression_rows import Rows

_MOST_NODES = 61
_MODE_STEPS = 100
_LONGEST_MODE_STEP = 1.5  # on the link scale; Newton's method for a logit diverges beyond 2.17


class Quadrature(NamedTuple):
    """The model's family, and the state and work space of its integrals."""

    family: int
    least: float  # nodes for an integral; more are added in proportion to its posterior SD
    rules: Floats  # (k, 2, nodes): rule k has 2k + 1 nodes, and logs of weights times exp(x^2/2)
    odds: Floats  # (rows,) exp(x'beta)
    linear: Floats  # (units, 3): the sums of y x'beta, and of y in the rows with b and with u
    modes: Floats  # (2, units) of b and of u
    chosen: Integers  # (2, units) the rules for them, which only grow during a fit
    nodes: Floats  # (5, nodes) of the inner integral: 1, exp(inner_sd b), b, weight, a spare
    scores: Floats  # (p + 2, nodes) g at each
    totals: Floats  # (nodes, p + 3, p + 2) at each outer node: information, then gradient
    outer: Floats  # (nodes,) their log integrands, and then their weights


@functools.cache
def _rules() -> Floats:
    rules = np.zeros((_MOST_NODES // 2 + 1, 2, _MOST_NODES))
    for rule, count in zip(rules, range(1, _MOST_NODES + 1, 2), strict=True):
        nodes, weights = np.polynomial.hermite_e.hermegauss(count)
        rule[:, :count] = nodes, np.log(weights / weights.sum()) + nodes**2 / 2
    return rules


def new_quadrature(family: int, least: int, rows: Rows) -> Quadrature:
    (length, size), units = rows.design.shape, len(rows.weight)
    return Quadrature(
        family=family,
        least=float(least),
        rules=_rules(),
        odds=np.empty(length),
        linear=np.empty((units, 3)),
        modes=np.zeros((2, units)),
        chosen=np.zeros((2, units), np.int64),
        nodes=np.ones((5, _MOST_NODES)),
        scores=np.empty((size, _MOST_NODES)),
        totals=np.empty((_MOST_NODES, size + 1, size)),
        outer=np.empty(_MOST_NODES),
    )


@inner_kernel
def evaluate(
    rows: Rows, clusters: Integers, levels: int, theta: Floats, state: Quadrature, total: Floats
) -> float:
    """Return the log likelihood without its constant, with 0, 1 or 2 `levels` of intercepts.

    `clusters` holds the unit at which each cluster starts, and then the number of units. `total`
    gets the information in its lower triangle and the gradient in its last row.
    """
    fixed, units = len(theta) - 2, clusters[-1]
    for unit in range(units):
        linear = inner = outer = 0.0
        for j in range(rows.start[unit], rows.start[unit + 1]):
            predictor, events = 0.0, rows.measures[j] * rows.outcome[j]
            for a in range(fixed):
                predictor += rows.design[j, a] * theta[a]
            state.odds[j] = math.exp(predictor)
            linear += events * predictor
            inner += events * rows.design[j, fixed]
            outer += events * rows.design[j, fixed + 1]
        state.linear[unit, 0], state.linear[unit, 1], state.linear[unit, 2] = linear, inner, outer
    if levels < 2:
        return _sum_units(rows, clusters[0], units, fixed + levels, theta[fixed], 0.0, state, total)
    _clear(total)
    loglik = 0.0
    for cluster in range(len(clusters) - 1):
        loglik += _add_cluster(rows, clusters, cluster, theta, state, total)
    return loglik


@inner_kernel
def _clear(total: Floats) -> None:
    for a in range(total.shape[0]):
        for b in range(total.shape[1]):
            total[a, b] = 0.0


@inner_kernel
def _choose_rule(state: Quadrature, level: int, index: int, spread: float) -> int:
    """Pick a rule for a posterior SD on the link scale: the wider, the further from normal."""
    wanted = 0.5 * (state.least + 4.0 * spread * (1.0 + 1.5 * spread))
    rule = int(wanted) if wanted < len(state.rules) else len(state.rules) - 1
    state.chosen[level, index] = max(state.chosen[level, index], rule)
    return state.chosen[level, index]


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
def _add_cluster(
    rows: Rows, clusters: Integers, cluster: int, theta: Floats, state: Quadrature, total: Floats
) -> float:
    """Integrate over a cluster's u; add the derivatives to `total` and return the log."""
    size, totals, weights = len(theta), state.totals, state.outer
    last, inner_sd, sd = size - 1, theta[size - 2], theta[size - 1]
    low, high = clusters[cluster], clusters[cluster + 1]
    mode, width = state.modes[1, cluster], 1.0
    for _ in range(_MODE_STEPS):
        _sum_units(rows, low, high, size, inner_sd, sd * mode, state, totals[0])
        curvature = 1.0 + sd * sd * max(totals[0, last, last], 0.0)
        step, width = (sd * totals[0, size, last] - mode) / curvature, 1.0 / math.sqrt(curvature)
        if not abs(step) < math.inf:
            return -math.inf
        mode += step / max(1.0, abs(sd * step) / _LONGEST_MODE_STEP)
        if abs(step) < 0.5 * width:
            break
    state.modes[1, cluster] = mode
    rule = _choose_rule(state, 1, cluster, sd * width)
    count = 2 * rule + 1
    for q in range(count):
        u = mode + width * state.rules[rule, 0, q]
        weights[q] = _sum_units(rows, low, high, size, inner_sd, sd * u, state, totals[q])
        weights[q] += state.rules[rule, 1, q] - 0.5 * u * u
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


@inner_kernel
def _sum_units(
    rows: Rows,
    low: int,
    high: int,
    size: int,
    sd: float,
    offset: float,
    state: Quadrature,
    total: Floats,
) -> float:
    """Return the log likelihood of some units, given their cluster's intercept `offset`.

    `total` gets the derivatives by the first `size` of (beta, sd, offset).
    """
    _clear(total)
    nodes, shift, loglik = state.nodes, math.exp(offset), 0.0
    integrated = size > total.shape[1] - 2
    for unit in range(low, high):
        mode, width, rule = 0.0, 1.0, 0
        if integrated:
            mode, width = _find_mode(rows, unit, sd, shift, state)
            rule = _choose_rule(state, 0, unit, sd * width)
        count = 2 * rule + 1
        for q in range(count):
            b = nodes[2, q] = mode + width * state.rules[rule, 0, q]
            nodes[1, q] = math.exp(sd * b)
            nodes[3, q] = state.rules[rule, 1, q] + b * (sd * state.linear[unit, 1] - 0.5 * b)
        _subtract_cumulants(rows, unit, count, shift, state)
        own = state.linear[unit, 0] + offset * state.linear[unit, 2] + math.log(width)
        loglik += rows.weight[unit] * (own + _normalise(nodes[3], count))
        _add_derivatives(rows, unit, count, size, shift, state, total)
    return loglik


@inner_kernel
def _find_mode(
    rows: Rows, unit: int, sd: float, shift: float, state: Quadrature
) -> tuple[float, float]:
    """Return the mode of a unit's b and the SD that the curvature there implies."""
    inner = rows.design.shape[1] - 2
    mode, curvature = state.modes[0, unit], 1.0
    for _ in range(_MODE_STEPS):
        growth, expected, variance = math.exp(sd * mode), 0.0, 0.0
        for j in range(rows.start[unit], rows.start[unit + 1]):
            odds = state.odds[j] * growth * (shift if rows.design[j, inner + 1] else 1.0)
            failure = 1.0 / (1.0 + odds) if state.family == LOGIT else 1.0
            mean = rows.design[j, inner] * rows.measures[j] * odds * failure
            expected += mean
            variance += mean * failure
        curvature = 1.0 + sd * sd * variance
        step = (sd * (state.linear[unit, 1] - expected) - mode) / curvature
        if not abs(step) < math.inf:
            return math.nan, 1.0
        mode += step / max(1.0, abs(sd * step) / _LONGEST_MODE_STEP)
        if step * step * curvature < 0.01:
            break
    state.modes[0, unit] = mode
    return mode, 1.0 / math.sqrt(curvature)


@inner_kernel
def _subtract_cumulants(rows: Rows, unit: int, count: int, shift: float, state: Quadrature) -> None:
    """Take the sum over rows of log(1 + odds), or of the Poisson mean, from each log weight."""
    inner, nodes = rows.design.shape[1] - 2, state.nodes
    first, last = rows.start[unit], rows.start[unit + 1]
    for q in range(count):
        total, product = 0.0, 1.0
        for j in range(first, last):
            odds = state.odds[j] * (nodes[1, q] if rows.design[j, inner] else 1.0)
            odds *= shift if rows.design[j, inner + 1] else 1.0
            if state.family != LOGIT:
                total += rows.measures[j] * odds
            elif rows.measures[j] > 1.0 or product > 1e150:
                total += rows.measures[j] * math.log(1.0 + odds)
            else:
                product *= 1.0 + odds  # one logarithm then serves many rows
        nodes[3, q] -= total + math.log(product) if product > 1.0 else total


@inner_kernel
def _add_derivatives(
    rows: Rows, unit: int, count: int, size: int, shift: float, state: Quadrature, total: Floats
) -> None:
    """Add a unit's E g and E H - Var g, given the posterior weights of its nodes."""
    inner, nodes, scores = rows.design.shape[1] - 2, state.nodes, state.scores
    weight = rows.weight[unit]
    for a in range(size):
        for q in range(count):
            scores[a, q] = 0.0
    for j in range(rows.start[unit], rows.start[unit + 1]):
        base = state.odds[j] * (shift if rows.design[j, inner + 1] else 1.0)
        grows = 1 if rows.design[j, inner] else 0
        plain = by_b = by_square = 0.0  # posterior means of the variance times 1, b and b^2
        for q in range(count):
            odds = base * nodes[grows, q]
            failure = 1.0 / (1.0 + odds) if state.family == LOGIT else 1.0
            nodes[4, q] = rows.outcome[j] - odds * failure
            variance = nodes[3, q] * odds * failure * failure
            plain += variance
            by_b += variance * nodes[2, q]
            by_square += variance * nodes[2, q] ** 2
        for a in range(size):
            value = rows.measures[j] * rows.design[j, a]
            if value == 0.0:
                continue
            for q in range(count):
                scores[a, q] += value * nodes[4, q]
            own, with_sd = (by_b, by_square) if a == inner else (plain, by_b)
            for b in range(a + 1):
                total[a, b] += weight * value * rows.design[j, b] * (with_sd if b == inner else own)
    for a in range(size):
        mean = 0.0
        for q in range(count):
            scores[a, q] *= nodes[2, q] if a == inner else 1.0
            mean += nodes[3, q] * scores[a, q]
        total[total.shape[1], a] += weight * mean
        for q in range(count):
            scores[a, q] -= mean
            nodes[4, q] = weight * nodes[3, q] * scores[a, q]
        for b in range(a + 1):
            product = 0.0
            for q in range(count):
                product += nodes[4, q] * scores[b, q]
            total[a, b] -= product
