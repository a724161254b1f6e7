"""A GEE's working correlation: estimated as geepack does, and taken out of a unit's rows.

The scale is the mean squared Pearson residual, and the working correlation is fitted by least
squares to the products of pairs of them, divided by the scale.
"""

import math

from longplan.arrays import Floats
from longplan.kernels.gee.nested import update_nested, whiten_nested
from longplan.kernels.gee.workspace import (
    AR1,
    EXCHANGEABLE,
    INDEPENDENCE,
    NESTED,
    UNSTRUCTURED,
    Model,
    Work,
)
from longplan.kernels.jit.compiler import inner_kernel
from longplan.kernels.jit.vectors import WIDTH, load, row_times, spread, store
from longplan.kernels.regression.rows import Rows
from longplan.kernels.regression.shared import CONVERGED, DEGENERATE, SINGULAR, factor, rank

_ITERATIONS = 200
_EDGE = 1e-8  # this near to singular, a working correlation counts as not positive definite


@inner_kernel
def _pair_index(visits: int, earlier: int, later: int) -> int:
    """Position of a pair in the order (0, 1), (0, 2), ..., (1, 2), ..."""
    return earlier * (2 * visits - earlier - 1) // 2 + later - earlier - 1


@inner_kernel
def sum_moments(model: Model, rows: Rows, units: int, work: Work) -> float:
    """Add up the products of pairs of Pearson residuals, and return their mean square."""
    for k in range(len(work.pairs)):
        work.products[k] = work.pairs[k] = 0.0
    squares = count = 0.0
    by_pair = AR1 <= model.working <= UNSTRUCTURED
    for unit in range(units):
        first, last = rows.start[unit], rows.start[unit + 1]
        weight, members = rows.weight[unit], rows.members[unit]
        total = own = length = 0.0
        for j in range(first, last):
            total += rows.measures[j] * work.residual[j]
            own += rows.measures[j] * work.residual[j] ** 2
            own += rows.squares[j] * work.inverse_sd[j] ** 2
            length += rows.measures[j]
        squares += weight * own
        count += members * length
        if not by_pair:
            work.products[0] += 0.5 * weight * (total * total - own)
            work.pairs[0] += 0.5 * members * length * (length - 1.0)
        if not (by_pair or members > 1.0):
            continue
        for j in range(first, last):
            if members > 1.0:
                squares += rows.scatter[j, j - first] * work.inverse_sd[j] ** 2
            for i in range(first, j):
                k = 0
                if by_pair:
                    k = rows.visit[j] - rows.visit[i] - 1
                    if model.working == UNSTRUCTURED:
                        k = _pair_index(model.visits, rows.visit[i], rows.visit[j])
                    work.products[k] += weight * work.residual[i] * work.residual[j]
                    work.pairs[k] += members
                if members > 1.0:
                    both = work.inverse_sd[i] * work.inverse_sd[j]
                    work.products[k] += rows.scatter[j, i - first] * both
    return squares / count


@inner_kernel
def update_alpha(model: Model, rows: Rows, units: int, work: Work, scale: float) -> int:
    """Estimate the working correlation from the moments; return the status that it implies."""
    if model.working == INDEPENDENCE:
        return CONVERGED
    if model.working >= NESTED:
        return update_nested(model.nests, model, rows, units, work, scale)
    if model.working == AR1:
        work.alpha[0] = _fit_powers(work.products, work.pairs, scale)
    else:
        for k in range(len(work.alpha)):
            work.alpha[k] = work.products[k] / (scale * max(work.pairs[k], 1.0))
    if model.working == EXCHANGEABLE and work.alpha[0] < 0.0:
        for unit in range(units):
            length = 0.0
            for j in range(rows.start[unit], rows.start[unit + 1]):
                length += rows.measures[j]
            if 1.0 + (length - 1.0) * work.alpha[0] < _EDGE:
                work.alpha[0] = 0.0
                return SINGULAR
    return CONVERGED if abs(work.alpha[0]) < 1.0 - _EDGE else DEGENERATE


@inner_kernel
def _fit_powers(products: Floats, pairs: Floats, scale: float) -> float:
    """Minimise the sum over pairs of (product / scale - alpha^lag)^2 by Gauss-Newton steps."""
    alpha = products[0] / (scale * pairs[0]) if pairs[0] > 0.0 else 0.5
    for _ in range(_ITERATIONS):
        gradient, curvature, power = 0.0, 0.0, 1.0
        for k in range(len(pairs)):
            derivative = (k + 1) * power
            power *= alpha
            gradient += derivative * (products[k] / scale - pairs[k] * power)
            curvature += pairs[k] * derivative**2
        if not curvature > 0.0:
            return 0.0
        alpha += gradient / curvature
        if abs(gradient) < 1e-11 * curvature:
            break
    return alpha


@inner_kernel
def whiten(model: Model, rows: Rows, unit: int, work: Work, columns: int) -> bool:
    """Put the first columns of W [D, r, I] in `white`, where W'W = V^-1 for this unit.

    Returns False when V is not positive definite. Units must be taken in order from the first.
    """
    if model.working >= NESTED:
        whiten_nested(model.nests, model, rows, unit, work, columns)
        return True
    white, alpha, first = work.white, work.alpha[0], rows.start[unit]
    length = rows.start[unit + 1] - first
    if model.working == UNSTRUCTURED and not _factor_unstructured(model, rows, unit, work):
        return False
    for c in range(0, columns, WIDTH):
        total, count, earlier = spread(0.0), 0.0, spread(0.0)
        for j in range(length):
            row = first + j
            value = work.slope[row] * load(work.design, (row, c))
            value += work.residual[row] * load(work.axes, (0, c))
            if columns > len(work.coef) + 1:
                value += work.inverse_sd[row] * load(work.axes, (1 + j, c))
            total, count = total + rows.measures[row] * value, count + rows.measures[row]
            result = value
            if model.working == UNSTRUCTURED:
                result -= row_times(work.correlation, j, white, j, c)
                result *= work.correlation[j, j]
            elif model.working == AR1 and j > 0:
                carried = alpha ** (rows.visit[row] - rows.visit[row - 1])
                result = (value - carried * earlier) * (1.0 / math.sqrt(1.0 - carried * carried))
            store(white, (j, c), result)
            earlier = value
        if model.working <= EXCHANGEABLE:
            # R^-1/2 takes a share of the unit's mean from each measure: linear in the unit's size.
            gain = 1.0 / math.sqrt(1.0 - alpha)
            total *= (gain - 1.0 / math.sqrt(1.0 + (count - 1.0) * alpha)) / count
            for j in range(length):
                value = gain * load(white, (j, c)) - total
                store(white, (j, c), value * math.sqrt(rows.measures[first + j]))
    return True


@inner_kernel
def _factor_unstructured(model: Model, rows: Rows, unit: int, work: Work) -> bool:
    """Factor the unit's working correlation, unless it was seen at the last unit's visits."""
    first = rows.start[unit]
    length = rows.start[unit + 1] - first
    same = unit > 0 and first - rows.start[unit - 1] == length
    for j in range(length):
        same = same and rows.visit[first + j] == rows.visit[first + j - length]
    if same:
        return True
    for j in range(length):
        work.correlation[j, j] = 1.0
        for i in range(j):
            k = _pair_index(model.visits, rows.visit[first + i], rows.visit[first + j])
            work.correlation[j, i] = work.alpha[k]
    factor(work.correlation, length)
    return rank(work.correlation, 0, length) == length
