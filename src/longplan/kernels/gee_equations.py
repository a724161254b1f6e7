"""Generalised estimating equations, solved with geepack's moment estimators.

With D the derivative of a unit's means, V its working covariance without the scale and r its
residuals, the coefficients solve sum D'V^-1 r = 0. The scale is the mean squared Pearson
residual, and the working correlation is fitted by least squares to the products of pairs of
them, divided by the scale.
"""

import math
from typing import NamedTuple

import numpy as np

from longplan.arrays import Floats
from longplan.kernels.compiler import inner_kernel
from longplan.kernels.lanes import WIDTH, column_times, load, padded, row_times, spread, store
from longplan.kernels.regression import (
    CONVERGED,
    DEGENERATE,
    LOG,
    LOGIT,
    NORMAL,
    NOT_CONVERGED,
    NOT_ESTIMABLE,
    RISK,
    SEPARATED,
    SINGULAR,
    backward,
    factor,
    forward,
    inverse_diagonal,
    rank,
)
from longplan.kernels.regression_rows import Rows

INDEPENDENCE, EXCHANGEABLE, AR1, UNSTRUCTURED = range(4)

_ITERATIONS = 200
_TOLERANCE = 1e-12  # of the last step's squared length, in standard errors
_EDGE = 1e-8  # this near to singular, a working correlation counts as not positive definite
_LEAST_VARIANCE = 1e-6  # keeps the identity link's iterations going when a risk leaves (0, 1)


class Model(NamedTuple):
    """What is fitted."""

    family: int
    working: int
    exponent: float  # residuals are multiplied by (I - leverage)^-exponent in the sandwich
    visits: int
    tested: int  # how many of the last coefficients need a covariance


class Work(NamedTuple):
    """A fit's state and work space."""

    coef: Floats  # (p,)
    alpha: Floats  # (k,) the working correlation's parameters
    root: Floats  # (p, p) the factor of sum D'V^-1 D
    step: Floats  # (p,)
    first_variance: Floats  # (p,)
    inverse_sd: Floats  # (rows,) 1 / sqrt(variance function)
    slope: Floats  # (rows,) d mean / d predictor, times inverse_sd
    residual: Floats  # (rows,) Pearson's
    products: Floats  # (k,) sums over pairs, for each element of alpha or each lag
    pairs: Floats  # (k,)
    correlation: Floats  # (T, T) the factor of one unit's unstructured correlation
    # The last axis of these is p + 1 + the width of the scatter, padded.
    design: Floats  # (rows, ...) a copy, followed by zeros
    axes: Floats  # (1 + width of scatter, ...) row k has a 1 in column p + k
    white: Floats  # (rows of the largest unit, ...)
    sums: Floats  # (p, ...) of D'V^-1 [D, r]


def new_work(model: Model, rows: Rows, largest: int) -> Work:
    """Allocate for data no larger than `rows`, whose units have at most `largest` rows."""
    length, size = rows.design.shape
    visits = model.visits
    parameters = {AR1: visits - 1, UNSTRUCTURED: visits * (visits - 1) // 2}.get(model.working, 1)
    side = visits if model.working == UNSTRUCTURED else 0
    extra = 1 + rows.scatter.shape[1]
    width = padded(size + extra)
    return Work(
        coef=np.zeros(size),
        alpha=np.zeros(max(parameters, 1)),
        root=np.zeros((size, size)),
        step=np.zeros(size),
        first_variance=np.zeros(size),
        inverse_sd=np.empty(length),
        slope=np.empty(length),
        residual=np.empty(length),
        products=np.zeros(max(parameters, 1)),
        pairs=np.zeros(max(parameters, 1)),
        correlation=np.zeros((side, side)),
        design=np.zeros((length, width)),
        axes=np.eye(extra, width, size),
        white=np.zeros((largest, width)),
        sums=np.zeros((size, width)),
    )


@inner_kernel
def solve_equations(model: Model, rows: Rows, units: int, work: Work) -> tuple[int, float]:
    """Fit by Fisher scoring, from independence; return the status and the scale.

    The last step is also applied to the residuals, so that `work` then holds an exactly solved
    weighted least-squares problem.
    """
    size = len(work.coef)
    magnitude = _start(model, rows, units, work)
    status, scale, correlated = CONVERGED, 1.0, False
    for iteration in range(_ITERATIONS):
        inside = True
        if iteration > 0:
            inside = _update_residuals(model, rows, units, work)
            scale = _moments(model, rows, units, work)
            if not scale > 1e-24 * magnitude:
                return (NOT_ESTIMABLE if model.family == NORMAL else DEGENERATE), scale
            if correlated:
                status = _update_alpha(model, rows, units, work, scale)
        if status > SINGULAR or not _accumulate(model, rows, units, work):
            return DEGENERATE, scale
        factor(work.root, size)
        if rank(work.root, size - model.tested, size) < model.tested:
            return (DEGENERATE if iteration else NOT_ESTIMABLE), scale
        if model.family == LOGIT or model.family == LOG:  # noqa: SIM102
            if _separated(model, work, iteration):
                return DEGENERATE, scale
        distance = forward(work.root, work.step, size) / scale
        backward(work.root, work.step, size)
        for a in range(size):
            work.coef[a] += work.step[a]
        if not distance < math.inf:
            return NOT_CONVERGED, scale
        if correlated and distance < _TOLERANCE:
            for j in range(rows.start[units]):
                for a in range(size):
                    work.residual[j] -= work.slope[j] * rows.design[j, a] * work.step[a]
            return (status if inside else DEGENERATE), scale
        correlated |= model.family == NORMAL or (iteration > 0 and distance < 1.0)
    return NOT_CONVERGED, scale


@inner_kernel
def _start(model: Model, rows: Rows, units: int, work: Work) -> float:
    """Linearise about means taken from the data; return a normal outcome's mean square."""
    total = square = count = 0.0
    for unit in range(units):
        for j in range(rows.start[unit], rows.start[unit + 1]):
            share = rows.members[unit] * rows.measures[j]
            total += share * rows.outcome[j]
            square += share * rows.outcome[j] ** 2
            count += share
    for a in range(len(work.coef)):
        work.coef[a] = 0.0
    for k in range(len(work.alpha)):
        work.alpha[k] = 0.0
    overall = (total + 0.5) / (count + 1.0)
    for j in range(rows.start[units]):
        for a in range(len(work.coef)):
            work.design[j, a] = rows.design[j, a]
        mean, inverse_sd, slope, predictor = 0.0, 1.0, 1.0, 0.0
        if model.family == LOGIT:
            mean, predictor = overall, math.log(overall / (1.0 - overall))
            slope = math.sqrt(mean * (1.0 - mean))
            inverse_sd = 1.0 / slope
        elif model.family == LOG:
            mean = 0.5 * (overall + rows.outcome[j])
            predictor, slope = math.log(mean), math.sqrt(mean)
            inverse_sd = 1.0 / slope
        work.inverse_sd[j], work.slope[j] = inverse_sd, slope
        work.residual[j] = (rows.outcome[j] - mean) * inverse_sd + slope * predictor
    return square / count if model.family == NORMAL else 1e16


@inner_kernel
def _update_residuals(model: Model, rows: Rows, units: int, work: Work) -> bool:
    """Set the slopes and Pearson residuals; return whether every fitted risk is inside (0, 1)."""
    inside = True
    for j in range(rows.start[units]):
        mean = 0.0
        for a in range(len(work.coef)):
            mean += rows.design[j, a] * work.coef[a]
        if model.family == RISK:
            variance = mean * (1.0 - mean)
            inside &= variance > _LEAST_VARIANCE
            work.inverse_sd[j] = work.slope[j] = 1.0 / math.sqrt(max(variance, _LEAST_VARIANCE))
        elif model.family != NORMAL:
            slope = math.exp(0.5 * mean)
            mean = slope * slope
            if model.family == LOGIT:
                failure = 1.0 / (1.0 + mean)
                slope, mean = slope * failure, mean * failure
            work.inverse_sd[j], work.slope[j] = 1.0 / slope, slope
        work.residual[j] = (rows.outcome[j] - mean) * work.inverse_sd[j]
    return inside


@inner_kernel
def _pair_index(visits: int, earlier: int, later: int) -> int:
    """Position of a pair in the order (0, 1), (0, 2), ..., (1, 2), ..."""
    return earlier * (2 * visits - earlier - 1) // 2 + later - earlier - 1


@inner_kernel
def _moments(model: Model, rows: Rows, units: int, work: Work) -> float:
    """Add up the products of pairs of Pearson residuals, and return their mean square."""
    for k in range(len(work.pairs)):
        work.products[k] = work.pairs[k] = 0.0
    squares = count = 0.0
    by_pair = model.working >= AR1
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
def _update_alpha(model: Model, rows: Rows, units: int, work: Work, scale: float) -> int:
    """Estimate the working correlation from the moments; return the status that it implies."""
    if model.working == INDEPENDENCE:
        return CONVERGED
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
def _separated(model: Model, work: Work, iteration: int) -> bool:
    """Whether a tested coefficient's variance has run away from that of the first iteration."""
    size = len(work.coef)
    for a in range(size - model.tested, size):
        variance = inverse_diagonal(work.root, a, work.white[0], size)
        if iteration == 0:
            work.first_variance[a] = variance
        elif variance > SEPARATED * work.first_variance[a]:
            return True
    return False


@inner_kernel
def _accumulate(model: Model, rows: Rows, units: int, work: Work) -> bool:
    """Put sum D'V^-1 D in `root` and sum D'V^-1 r in `step`; False if some V is indefinite."""
    size, white, sums = len(work.coef), work.white, work.sums
    for a in range(size):
        for c in range(0, size + 1, WIDTH):
            store(sums, (a, c), 0.0)
    for unit in range(units):
        if not whiten(model, rows, unit, work, size + 1):
            return False
        length = rows.start[unit + 1] - rows.start[unit]
        for c in range(0, size + 1, WIDTH):
            for a in range(size):
                total = rows.weight[unit] * column_times(white, a, white, length, c)
                store(sums, (a, c), load(sums, (a, c)) + total)
    for a in range(size):
        work.step[a] = sums[a, size]
        for b in range(a + 1):
            work.root[a, b] = sums[a, b]
    return True


@inner_kernel
def whiten(model: Model, rows: Rows, unit: int, work: Work, columns: int) -> bool:
    """Put the first columns of W [D, r, I] in `white`, where W'W = V^-1 for this unit.

    Returns False when V is not positive definite. Units must be taken in order from the first.
    """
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
