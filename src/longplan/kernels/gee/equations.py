"""Generalised estimating equations.

With D the derivative of a unit's means, V its working covariance without the scale and r its
residuals, the coefficients solve sum D'V^-1 r = 0.
"""

import math

from longplan.kernels.gee.empty_rows import RUNNING, drop_running, longest_step
from longplan.kernels.gee.negative_binomial import update_k
from longplan.kernels.gee.working_correlation import sum_moments, update_alpha, whiten
from longplan.kernels.gee.workspace import AR1, Model, Work
from longplan.kernels.jit.compiler import inner_kernel
from longplan.kernels.jit.vectors import WIDTH, column_times, load, store
from longplan.kernels.regression.rows import Rows
from longplan.kernels.regression.shared import (
    CONVERGED,
    DEGENERATE,
    LOG_RISK,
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

_ITERATIONS = 200
_TOLERANCE = 1e-12  # of the last step's squared length, in standard errors
# With the identity or log link, a fitted risk may lie on the boundary, which is approached slowly.
_LEAST_VARIANCE = 1e-6  # stands for that of a risk of 0 or 1
_OUTSIDE = 1e-3  # a risk this far beyond 0 or 1 is not on the boundary
_PATIENCE = 30  # iterations, after which steps are halved and `_SLOW_TOLERANCE` will do
_SLOW_TOLERANCE = 1e-6
_SLOWEST = 0.125  # of a step. A null fit's are halved while they do not shrink
_SETTLED = 1e-4  # a step this short that still moves a row far has found an empty one


@inner_kernel
def solve_equations(
    model: Model, rows: Rows, units: int, work: Work, held: int
) -> tuple[int, float]:
    """Fit by Fisher scoring, from independence; return the status and the scale.

    The last `held` coefficients stay at their null value, and then `rows` loses its `empty_rows`.
    A negative binomial's k is that of the fit under independence, and a fit with held coefficients
    keeps the k that it finds.
    The last step is also applied to the residuals, so that `work` then holds an exactly solved
    weighted least-squares problem.
    """
    size = len(work.coef)
    magnitude = _start(model, rows, units, work)
    for a in range(size - held, size):
        work.coef[a] = model.null
        for j in range(rows.start[units]):
            work.residual[j] -= work.slope[j] * rows.design[j, a] * model.null
    status, scale, correlated = CONVERGED, 1.0, False
    is_held_ratio, pace, last = held > 0 and model.family != RISK, 1.0, math.inf
    seeks_k, moved = model.negative_binomial and held == 0, 1.0
    if seeks_k:
        work.k[0] = 0.0
    for iteration in range(_ITERATIONS):
        ending, slow = CONVERGED, model.family >= RISK and iteration > _PATIENCE
        if iteration > 0:
            if seeks_k and iteration > 1:
                _update_residuals(model, rows, units, work)
                moved = update_k(rows, units, work)
            ending = _update_residuals(model, rows, units, work)
            scale = sum_moments(model, rows, units, work)
            if not scale > 1e-24 * magnitude:
                return (NOT_ESTIMABLE if model.family == NORMAL else DEGENERATE), scale
            if correlated:
                status = update_alpha(model, rows, units, work, scale)
                if status == DEGENERATE and held and model.working <= AR1:  # a correlation of 1
                    status, work.alpha[0] = SINGULAR, 0.0
        if status > SINGULAR or not _accumulate(model, rows, units, work):
            return DEGENERATE, scale
        factor(work.root, size)
        if rank(work.root, size - model.tested, size) < model.tested:
            return (DEGENERATE if iteration else NOT_ESTIMABLE), scale
        if model.family != NORMAL and model.family != RISK:  # noqa: SIM102
            if _separated(model, work, iteration):
                return DEGENERATE, scale
        distance = forward(work.root, work.step, size - held) / scale
        backward(work.root, work.step, size - held)
        is_long = is_held_ratio and iteration > 0 and (distance > _SETTLED or not correlated)
        longest = longest_step(rows, units, work, size - held) if is_long else 0.0
        if is_held_ratio and correlated:
            pace, last = max(pace / 2, _SLOWEST) if distance > 0.9 * last else pace, distance
        for a in range(size - held):
            work.coef[a] += work.step[a] * min(0.5 if slow else 1.0, pace / max(longest, 1.0))
        if not distance < math.inf:
            return NOT_CONVERGED, scale
        if correlated and distance < (_SLOW_TOLERANCE if slow else _TOLERANCE):
            for j in range(rows.start[units]):
                for a in range(size - held):
                    work.residual[j] -= work.slope[j] * rows.design[j, a] * work.step[a]
            return max(status, ending), scale
        seeks_k &= distance + moved >= _TOLERANCE
        is_near = iteration > 0 and distance < 1.0 and not seeks_k
        if is_near and longest > RUNNING and not correlated:
            is_near = distance < _SETTLED
            if is_near:
                drop_running(rows, units, work, size - held)
        correlated |= model.family == NORMAL or is_near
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
        elif model.family != NORMAL and model.family != RISK:
            mean = 0.5 * (overall + rows.outcome[j])
            predictor, slope = math.log(mean) - rows.offset[j], math.sqrt(mean)
            inverse_sd = 1.0 / slope
        work.inverse_sd[j], work.slope[j] = inverse_sd, slope
        work.residual[j] = (rows.outcome[j] - mean) * inverse_sd + slope * predictor
    return square / count if model.family == NORMAL else 1e16


@inner_kernel
def _update_residuals(model: Model, rows: Rows, units: int, work: Work) -> int:
    """Set the slopes and Pearson residuals; return the status of a fit that ended here."""
    least = 1.0
    for j in range(rows.start[units]):
        mean = rows.offset[j]
        for a in range(len(work.coef)):
            mean += rows.design[j, a] * work.coef[a]
        if model.family == RISK:
            variance = mean * (1.0 - mean)
            least = min(least, variance)
            work.inverse_sd[j] = work.slope[j] = 1.0 / math.sqrt(max(variance, _LEAST_VARIANCE))
        elif model.family == LOG_RISK or model.negative_binomial:
            mean = math.exp(mean)
            ratio = 1.0 + work.k[0] * mean if model.negative_binomial else 1.0 - mean
            least = min(least, ratio)
            work.inverse_sd[j] = 1.0 / math.sqrt(mean * max(ratio, _LEAST_VARIANCE))
            work.slope[j] = mean * work.inverse_sd[j]
        elif model.family != NORMAL:
            slope = math.exp(0.5 * mean)
            mean = slope * slope
            if model.family == LOGIT:
                failure = 1.0 / (1.0 + mean)
                slope, mean = slope * failure, mean * failure
            work.inverse_sd[j], work.slope[j] = 1.0 / slope, slope
        work.residual[j] = (rows.outcome[j] - mean) * work.inverse_sd[j]
    return DEGENERATE if least < -_OUTSIDE else SINGULAR if least <= _LEAST_VARIANCE else CONVERGED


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
