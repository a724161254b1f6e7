"""The nested working correlation of a cluster, with alpha = (a, c, s).

Two subjects' measurements correlate by a in one period, and by a c in two, or by a c^lag when it
decays. Two of one subject correlate by s more. Each part is fitted by least squares to the products
of Pearson residuals, and is then held to what a variance component can be.
"""

import math

from longplan.kernels.gee.workspace import DECAYING, Model, Work
from longplan.kernels.jit.compiler import Switch, inner_kernel
from longplan.kernels.jit.vectors import WIDTH, load, store
from longplan.kernels.regression.rows import Rows
from longplan.kernels.regression.shared import CONVERGED, SINGULAR

_MOST = 0.99  # of the variance that is left


@inner_kernel
def update_nested(
    nests: Switch, model: Model, rows: Rows, units: int, work: Work, scale: float
) -> int:
    """Estimate alpha; return SINGULAR if a part had to be held."""
    if nests is None:
        return CONVERGED
    visits, products, pairs = model.visits, work.products, work.pairs
    _sum_by_lag(model, rows, units, work)
    found = products[0] / (scale * max(pairs[0], 1.0))
    within = min(max(found, 0.0), _MOST)
    low, high = 0.0, 1.0
    for _ in range(45):  # bisect the slope of the squares
        middle, slope = (low + high) / 2.0, 0.0
        for lag in range(1, visits):
            power = lag if model.working == DECAYING else 1
            gap = products[lag] / scale - pairs[lag] * within * middle**power
            slope += power * middle ** (power - 1) * gap
        low, high = (middle, high) if slope > 0.0 else (low, middle)
    excess = count = 0.0
    for lag in range(1, visits):
        shared = within * low ** (lag if model.working == DECAYING else 1)
        excess += products[visits + lag] / scale - pairs[visits + lag] * shared
        count += pairs[visits + lag]
    excess /= max(count, 1.0)
    own = min(max(excess, 0.0), _MOST * (1.0 - within))
    work.alpha[0], work.alpha[1], work.alpha[2] = within, low, own
    is_held = within != found or own != excess or (visits > 1 and (low == 0.0 or high == 1.0))
    return SINGULAR if is_held else CONVERGED


@inner_kernel
def _sum_by_lag(model: Model, rows: Rows, units: int, work: Work) -> None:
    """Sum the pairs and their products by lag: of two subjects, and from place T on, of one."""
    visits, products, pairs = model.visits, work.products, work.pairs
    totals, counts = work.correlation[0], work.correlation[1]
    for k in range(2 * visits):
        products[k] = pairs[k] = 0.0
    for unit in range(units):
        first = rows.start[unit]
        for t in range(visits):
            totals[t] = counts[t] = 0.0
        for j in range(first, rows.start[unit + 1]):
            residual, measures, i = work.residual[j], rows.measures[j], j - 1
            totals[rows.visit[j]] += measures * residual
            counts[rows.visit[j]] += measures
            products[0] -= measures * residual**2 + rows.squares[j] * work.inverse_sd[j] ** 2
            while model.cohort and i >= first and rows.subject[i] == rows.subject[j]:
                lag = visits + rows.visit[j] - rows.visit[i]
                products[lag] += residual * work.residual[i]
                pairs[lag] += 1.0
                i -= 1
        for t in range(visits):
            pairs[0] -= counts[t]
            for s in range(t + 1):
                products[t - s] += totals[s] * totals[t]
                pairs[t - s] += counts[s] * counts[t]
    for lag in range(1, visits):
        products[lag] -= products[visits + lag]
        pairs[lag] -= pairs[visits + lag]


@inner_kernel
def whiten_nested(
    nests: Switch, model: Model, rows: Rows, unit: int, work: Work, columns: int
) -> None:
    """As `whiten`, by a Kalman filter, which is linear in the cluster's size.

    Its state is the cluster's effect in each period, and last the present subject's. A row's
    innovation over its SD is that row of the inverse Cholesky factor, times the columns.
    """
    if nests is None:
        return
    last, first, spread, state = model.visits, rows.start[unit], work.correlation, work.state
    within, across, own = work.alpha[0], work.alpha[1], work.alpha[2]
    gain = spread[last + 1]
    for s in range(last):
        for t in range(last):
            lag = abs(s - t) if model.working == DECAYING else int(s != t)
            spread[s, t] = within * across**lag
        for c in range(0, columns, WIDTH):
            store(state, (s, c), 0.0)
    for row in range(first, rows.start[unit + 1]):
        if row == first or rows.subject[row] != rows.subject[row - 1]:
            for s in range(last):
                spread[s, last] = spread[last, s] = 0.0
            spread[last, last] = own
            for c in range(0, columns, WIDTH):
                store(state, (last, c), 0.0)
        t, noise = rows.visit[row], (1.0 - within - own) / rows.measures[row]
        inverse = 1.0 / math.sqrt(spread[t, t] + 2.0 * spread[t, last] + spread[last, last] + noise)
        for s in range(last + 1):
            gain[s] = (spread[t, s] + spread[last, s]) * inverse
        for s in range(last + 1):
            for k in range(last + 1):
                spread[s, k] -= gain[s] * gain[k]
        for c in range(0, columns, WIDTH):
            value = work.slope[row] * load(work.design, (row, c))
            value += work.residual[row] * load(work.axes, (0, c))
            value = (value - load(state, (t, c)) - load(state, (last, c))) * inverse
            store(work.white, (row - first, c), value)
            for s in range(last + 1):
                store(state, (s, c), load(state, (s, c)) + gain[s] * value)
