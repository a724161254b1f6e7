"""The integrals over the intercepts b of units, with eight units side by side in vector lanes.

`integrals` has the model and the formulas. A *batch* holds up to eight units of one cluster, or of
the whole study where there is one level. Its shorter units, and its spare lanes, are filled up with
rows that stand for no measurement.
"""

import math
from typing import NamedTuple

import numpy as np

from longplan.arrays import Floats, Integers
from longplan.kernels.jit.compiler import inner_kernel
from longplan.kernels.jit.vectors import (
    WIDTH,
    Lanes,
    add,
    add_up,
    aligned,
    exp,
    load,
    log,
    pick,
    spread,
    sqrt,
    store,
)
from longplan.kernels.lane_algebra import clear, multiply
from longplan.kernels.regression.rows import Rows
from longplan.kernels.regression.shared import LOGIT

MOST_NODES = 64
MODE_STEPS = 100
LONGEST_MODE_STEP = 1.5  # on the link scale; Newton's method for a logit diverges beyond 2.17

# A row's `cells` follow its design: the columns that say if it has b and u, then these.
INNER, OUTER, MEASURES, EVENTS, _OFFSET, ODDS = range(6)
WEIGHT, _MODE, _LINEAR, _WITH_INNER, _WITH_OUTER = range(5)  # the sums are of y x'beta, and of y
_PLACE, _GROWTH, _SHARE, _RESIDUAL, _SCORES = range(5)  # of a node: b, exp(inner_sd b), its weight


class Batches(NamedTuple):
    family: int
    levels: int  # of intercepts
    least: float  # nodes for an integral; more are added as its posterior widens
    rules: Floats  # (k, 2, nodes): k nodes x, and the logs of weights times exp(x^2/2)
    first_batch: Integers  # of each cluster, and then the number of batches
    first_row: Integers  # of each batch, and then the number of rows
    cells: Floats  # (rows, p + 6, lanes)
    used: Integers  # (rows, p + 1): how many columns of x are not 0 in all lanes, and which
    units: Floats  # (batches, 5, lanes)
    chosen: Integers  # (batches,) the numbers of nodes, which only grow during a fit
    nodes: Floats  # (4 + p + 2, nodes, lanes)
    sums: Floats  # (p + 3, p + 2, lanes): information, then gradient
    variance: Floats  # (p + 2, p + 2, lanes) Var g


def new_batches(
    family: int, levels: int, least: int, rules: Floats, rows: Rows, most: tuple[int, int]
) -> Batches:
    """Make room for at `most` so many clusters, whose units have so many rows."""
    (length, size), (clusters, longest) = rows.design.shape, most
    batches = len(rows.weight) // WIDTH + clusters
    length = min(length, batches * longest)
    return Batches(
        family=family,
        levels=levels,
        least=float(least),
        rules=rules,
        first_batch=np.zeros(clusters + 1, np.int64),
        first_row=np.zeros(batches + 1, np.int64),
        cells=aligned(length, size + 4, WIDTH),
        used=np.empty((length, size - 1), np.int64),
        units=aligned(batches, 5, WIDTH),
        chosen=np.zeros(batches, np.int64),
        nodes=aligned(_SCORES + size, MOST_NODES + 1, WIDTH),  # 64 rows would share cache sets
        sums=aligned(size + 1, size, WIDTH),
        variance=aligned(size, size, WIDTH),
    )


@inner_kernel
def lay_out(rows: Rows, low: int, high: int, cluster: int, state: Batches) -> None:
    """Put a cluster's units, from `low` to `high`, in batches. Clusters are taken in order."""
    cells, fixed, batch = state.cells, rows.design.shape[1] - 2, state.first_batch[cluster]
    for first in range(low, high, WIDTH):
        top, lanes, longest = state.first_row[batch], min(WIDTH, high - first), 0
        for unit in range(first, first + lanes):
            longest = max(longest, rows.start[unit + 1] - rows.start[unit])
        clear(cells[top : top + longest])
        clear(state.units[batch : batch + 1])
        for lane in range(lanes):
            unit = first + lane
            state.units[batch, WEIGHT, lane] = rows.weight[unit]
            for j in range(rows.start[unit], rows.start[unit + 1]):
                row = top + j - rows.start[unit]
                for a in range(fixed + 2):
                    add(cells, (row, a, lane), pick(rows.design, (j, a)))
                add(cells, (row, fixed + MEASURES, lane), rows.measures[j])
                add(cells, (row, fixed + EVENTS, lane), rows.measures[j] * rows.outcome[j])
                add(cells, (row, fixed + _OFFSET, lane), rows.offset[j])
        for row in range(top, top + longest):
            count, events = 0, load(cells, (row, fixed + EVENTS, 0))
            for a in range(fixed):
                column = load(cells, (row, a, 0))
                state.used[row, 1 + count] = a
                count += add_up(column * column) != 0.0
            state.used[row, 0] = count
            add(state.units, (batch, _WITH_INNER, 0), events * load(cells, (row, fixed, 0)))
            add(state.units, (batch, _WITH_OUTER, 0), events * load(cells, (row, fixed + 1, 0)))
        state.first_row[batch + 1], state.chosen[batch] = top + longest, 0
        batch += 1
    state.first_batch[cluster + 1] = batch


@inner_kernel
def predict(batches: int, theta: Floats, state: Batches) -> None:
    """Set each row's ODDS to exp(x'beta)."""
    cells, fixed = state.cells, len(theta) - 2
    for batch in range(batches):
        linear = spread(0.0)
        for row in range(state.first_row[batch], state.first_row[batch + 1]):
            predictor = load(cells, (row, fixed + _OFFSET, 0))
            for k in range(pick(state.used, (row, 0))):
                a = pick(state.used, (row, 1 + k))
                predictor += pick(theta, (a,)) * load(cells, (row, a, 0))
            store(cells, (row, fixed + ODDS, 0), exp(predictor))
            linear += predictor * load(cells, (row, fixed + EVENTS, 0))
        store(state.units, (batch, _LINEAR, 0), linear)


@inner_kernel
def nodes_wanted(least: float, width: float) -> int:
    """Count the nodes for a posterior SD on the link scale: the wider, the further from normal."""
    wanted = least + abs(width) * (8.0 + 5.0 * abs(width))
    return int(wanted) if wanted < MOST_NODES - 1 else MOST_NODES - 1


@inner_kernel
def failure_of(family: int, odds: Lanes) -> Lanes:
    """Return the mean over the odds, which is also the variance over the mean."""
    return 1.0 / (1.0 + odds) if family == LOGIT else spread(1.0)


@inner_kernel
def sum_units(cluster: int, sd: float, offset: float, state: Batches, total: Floats) -> float:
    """Return the log likelihood of a cluster's units, given its intercept `offset`.

    `total` gets the derivatives by (beta, sd, offset), as in `plain.evaluate`.
    """
    clear(state.sums)
    units, shift, loglik = state.units, math.exp(offset), spread(0.0)
    for batch in range(state.first_batch[cluster], state.first_batch[cluster + 1]):
        width = _find_modes(batch, sd, shift, state)
        if math.isnan(add_up(width)):
            return math.nan
        own = _weigh_nodes(batch, width, sd, shift, state) + load(units, (batch, _LINEAR, 0))
        own += offset * load(units, (batch, _WITH_OUTER, 0))
        loglik += own * load(units, (batch, WEIGHT, 0))
        _add_derivatives(batch, shift, state)
    for a in range(total.shape[0]):
        for c in range(total.shape[1]):
            total[a, c] = add_up(load(state.sums, (a, c, 0))) if c <= a else 0.0
    return add_up(loglik)


@inner_kernel
def _odds(cells: Floats, row: int, shift: float) -> tuple[Lanes, Lanes]:
    """Return the two terms of a row's odds: one that b leaves, and one that it multiplies."""
    fixed = cells.shape[1] - 6
    outer = load(cells, (row, fixed + OUTER, 0))
    odds = load(cells, (row, fixed + ODDS, 0)) * (outer * shift + (1.0 - outer))
    moved = odds * load(cells, (row, fixed + INNER, 0))
    return odds - moved, moved


@inner_kernel
def _find_modes(batch: int, sd: float, shift: float, state: Batches) -> Lanes:
    """Move to the modes of b, and choose the rule; return the SDs that the curvatures imply."""
    cells, units, fixed = state.cells, state.units, state.cells.shape[1] - 6
    mode, curvature = load(units, (batch, _MODE, 0)), spread(1.0)
    for _ in range(MODE_STEPS):
        growth, expected, variance = exp(sd * mode), spread(0.0), spread(0.0)
        for row in range(state.first_row[batch], state.first_row[batch + 1]):
            odds = _odds(cells, row, shift)[1] * growth
            failure = failure_of(state.family, odds)
            mean = load(cells, (row, fixed + MEASURES, 0)) * odds * failure
            expected, variance = expected + mean, variance + mean * failure
        curvature = 1.0 + sd * sd * variance
        step = (sd * (load(units, (batch, _WITH_INNER, 0)) - expected) - mode) / curvature
        distance, stride = add_up(step * step * curvature), step * (sd / LONGEST_MODE_STEP)
        if not distance < math.inf:
            return spread(math.nan)
        mode += step / sqrt(1.0 + stride * stride)
        if distance < 0.04:
            break
    width, widest = 1.0 / sqrt(curvature), 0.0
    store(units, (batch, _MODE, 0), mode)
    store(state.nodes, (_SHARE, 0, 0), width)
    for lane in range(WIDTH):
        widest = max(widest, state.nodes[_SHARE, 0, lane] * (units[batch, WEIGHT, lane] > 0.0))
    state.chosen[batch] = max(state.chosen[batch], nodes_wanted(state.least, sd * widest))
    return width


@inner_kernel
def _weigh_nodes(batch: int, width: Lanes, sd: float, shift: float, state: Batches) -> Lanes:
    """Place the nodes and give them their posterior weights; return the log integrals.

    Those leave out the terms of the log likelihood that do not depend on b.
    """
    cells, nodes, count = state.cells, state.nodes, state.chosen[batch]
    fixed, slope = cells.shape[1] - 6, sd * load(state.units, (batch, _WITH_INNER, 0))
    for q in range(count):
        b = load(state.units, (batch, _MODE, 0)) + width * pick(state.rules, (count, 0, q))
        store(nodes, (_PLACE, q, 0), b)
        store(nodes, (_GROWTH, q, 0), exp(sd * b))
        store(nodes, (_SHARE, q, 0), pick(state.rules, (count, 1, q)) + b * (slope - 0.5 * b))
    for row in range(state.first_row[batch], state.first_row[batch + 1]):
        still, moved = _odds(cells, row, shift)
        measures = 0.0 - load(cells, (row, fixed + MEASURES, 0))
        for q in range(count):
            odds = still + moved * load(nodes, (_GROWTH, q, 0))
            cumulant = log(1.0 + odds) if state.family == LOGIT else odds
            add(nodes, (_SHARE, q, 0), measures * cumulant)
    middle, whole = load(nodes, (_SHARE, count // 2, 0)), spread(0.0)
    for q in range(count):
        term = exp(load(nodes, (_SHARE, q, 0)) - middle)
        store(nodes, (_SHARE, q, 0), term)
        whole += term
    for q in range(count):
        store(nodes, (_SHARE, q, 0), load(nodes, (_SHARE, q, 0)) / whole)
    return middle + log(whole) - log(1.0 / width)


@inner_kernel
def _add_derivatives(batch: int, shift: float, state: Batches) -> None:
    """Add the units' E g and E H - Var g to the `sums`, given the posterior weights."""
    cells, nodes, sums, count = state.cells, state.nodes, state.sums, state.chosen[batch]
    fixed, weight = cells.shape[1] - 6, load(state.units, (batch, WEIGHT, 0))
    size = fixed + state.levels
    for a in range(fixed + 2):
        for q in range(count):
            store(nodes, (_SCORES + a, q, 0), 0.0)
    for row in range(state.first_row[batch], state.first_row[batch + 1]):
        still, moved = _odds(cells, row, shift)
        measures = load(cells, (row, fixed + MEASURES, 0))
        inner, outer = load(cells, (row, fixed + INNER, 0)), load(cells, (row, fixed + OUTER, 0))
        plain = by_b = by_square = spread(0.0)
        for q in range(count):
            odds, b = still + moved * load(nodes, (_GROWTH, q, 0)), load(nodes, (_PLACE, q, 0))
            failure = failure_of(state.family, odds)
            mean = measures * odds * failure
            residual = load(cells, (row, fixed + EVENTS, 0)) - mean
            store(nodes, (_RESIDUAL, q, 0), residual)
            add(nodes, (_SCORES + fixed, q, 0), residual * inner * b)
            add(nodes, (_SCORES + fixed + 1, q, 0), residual * outer)
            variance = mean * failure * load(nodes, (_SHARE, q, 0))
            plain, by_b = plain + variance, by_b + variance * b
            by_square += variance * b * b
        plain, by_b = plain * weight, by_b * weight * inner
        add(sums, (fixed, fixed, 0), by_square * weight * inner)
        add(sums, (fixed + 1, fixed, 0), by_b * outer)
        add(sums, (fixed + 1, fixed + 1, 0), plain * outer)
        for k in range(pick(state.used, (row, 0))):
            a = pick(state.used, (row, 1 + k))
            column = load(cells, (row, a, 0))
            for q in range(count):
                add(nodes, (_SCORES + a, q, 0), column * load(nodes, (_RESIDUAL, q, 0)))
            add(sums, (fixed, a, 0), column * by_b)
            column *= plain
            add(sums, (fixed + 1, a, 0), column * outer)
            for other in range(k + 1):
                c = pick(state.used, (row, 1 + other))
                add(sums, (a, c, 0), column * load(cells, (row, c, 0)))
    for q in range(count):
        store(nodes, (_RESIDUAL, q, 0), sqrt(weight * load(nodes, (_SHARE, q, 0))))
    for a in range(size):
        mean = spread(0.0)
        for q in range(count):
            mean += load(nodes, (_SHARE, q, 0)) * load(nodes, (_SCORES + a, q, 0))
        add(sums, (fixed + 2, a, 0), weight * mean)
        for q in range(count):
            centred = load(nodes, (_SCORES + a, q, 0)) - mean
            store(nodes, (_SCORES + a, q, 0), centred * load(nodes, (_RESIDUAL, q, 0)))
    multiply(nodes[_SCORES:], nodes[_SCORES:], state.variance, size, 0, count)
    for a in range(size):
        for c in range(a + 1):
            add(sums, (a, c, 0), 0.0 - load(state.variance, (a, c, 0)))
