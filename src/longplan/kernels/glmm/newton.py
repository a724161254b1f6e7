"""Maximum likelihood for logistic and Poisson mixed models, by Newton's method.

The parameters are the coefficients and then the spreads: SDs, or the entries of a Cholesky factor.
The likelihood is even in each SD, so a variance of 0 is an ordinary maximum and needs no
constraint.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from longplan.arrays import Floats, Integers
from longplan.kernels.glmm import integrals, laplace, plain
from longplan.kernels.jit.compiler import chosen_by_type, inner_kernel
from longplan.kernels.regression.rows import Rows
from longplan.kernels.regression.shared import (
    CONVERGED,
    DEGENERATE,
    NOT_CONVERGED,
    NOT_ESTIMABLE,
    SEPARATED,
    SINGULAR,
    backward,
    factor,
    forward,
    inverse_diagonal,
    rank,
)

ZERO_SD = 1e-3  # on the link scale
_ITERATIONS = 200
_HALVINGS = 12
_ENDLESS_SD = 12.0  # reached only when almost every unit's outcomes are all alike
_LONGEST_STEP = 3.0  # of any row's predictor
_PLAIN_TOLERANCE = 1e-9  # tight, so that separation shows in the variances


class Search(NamedTuple):
    """What is fitted, and the state of the search. There is room for P parameters."""

    plain: plain.Plain
    is_pooled: bool  # its rows are
    is_sd: Integers  # (K,) of each spread: 1 for an SD or the diagonal of a factor
    tested: int  # how many of the last coefficients need a covariance
    tolerance: float  # of the last step's squared length, in standard errors
    theta: Floats  # (P,)
    step: Floats  # (P,)
    total: Floats  # (P + 1, P): information, then gradient
    root: Floats  # (P, P) the information's factor
    raised: Floats  # (P,) what was added to its diagonal
    first_variance: Floats  # (P,)


def new_search(
    model: plain.Plain, rows: Rows, is_sd: Integers, tested: int, tolerance: float
) -> Search:
    size = max(rows.design.shape[1], model.fixed + len(is_sd))
    return Search(
        plain=model,
        is_pooled=model.rows is not rows,
        is_sd=is_sd,
        tested=tested,
        tolerance=tolerance,
        theta=np.zeros(size),
        step=np.zeros(size),
        total=np.zeros((size + 1, size)),
        root=np.zeros((size, size)),
        raised=np.zeros(size),
        first_variance=np.zeros(size),
    )


@chosen_by_type({integrals.Quadrature: integrals.start, laplace.Laplace: laplace.start})
def _start(state: Any, rows: Rows, clusters: Integers, theta: Floats) -> None:
    raise TypeError("Only a kernel can call this.")


@chosen_by_type({integrals.Quadrature: integrals.evaluate, laplace.Laplace: laplace.evaluate})
def _evaluate(state: Any, rows: Rows, clusters: Integers, theta: Floats, total: Floats) -> float:
    raise TypeError("Only a kernel can call this.")


@inner_kernel
def maximise(
    rows: Rows, clusters: Integers, search: Search, state: Any, coef: Floats, covariance: Floats
) -> tuple[int, float]:
    """Fit, starting from the model without random effects; return the status and log likelihood.

    `coef` and `covariance` get the tested coefficients and that block of the inverse of the
    observed information. The search's `step` is left with the last one's column of that inverse.
    """
    theta, fixed, spreads = search.theta, search.plain.fixed, len(search.is_sd)
    for a in range(len(theta)):
        theta[a] = 0.0
    status, loglik = CONVERGED, 0.0
    for stage in range(2 if spreads else 1):
        if stage:
            _start(state, rows, clusters, theta)
        status, loglik = _climb(rows, clusters, stage * spreads, fixed, search, state)
        if status > SINGULAR:
            return status, loglik
    size, skip = fixed + spreads, fixed - search.tested
    for a in range(search.tested):
        coef[a] = theta[skip + a]
        inverse_diagonal(search.root, skip + a, search.step, size)
        backward(search.root, search.step, size)
        for b in range(search.tested):
            covariance[a, b] = search.step[skip + b]
    return status, loglik


@inner_kernel
def maximise_under_null(
    rows: Rows, clusters: Integers, search: Search, state: Any, null: float
) -> tuple[int, float]:
    """Follow `maximise` by a fit with every tested coefficient held at `null`."""
    theta, fixed = search.theta, search.plain.fixed
    free = fixed - search.tested
    for a in range(fixed):  # start from the maximum of the quadratic approximation
        search.step[a] = 0.0
        if a >= free:
            theta[a] -= null
    for a in range(free):
        for b in range(free, fixed):
            search.step[a] += search.total[b, a] * theta[b]
    forward(search.root, search.step, free)
    backward(search.root, search.step, free)
    for a in range(fixed):
        theta[a] = theta[a] + search.step[a] if a < free else null
    for k in range(len(search.is_sd)):
        if search.is_sd[k] and abs(theta[fixed + k]) < plain.LEAST_FIRST_SD:
            theta[fixed + k] = plain.LEAST_FIRST_SD
    return _climb(rows, clusters, len(search.is_sd), free, search, state)


@inner_kernel
def _climb(
    rows: Rows, clusters: Integers, spreads: int, free: int, search: Search, state: Any
) -> tuple[int, float]:
    """Maximise over the first `free` coefficients and the `spreads`: all, or none."""
    theta, step, fixed = search.theta, search.step, search.plain.fixed
    size, units = fixed + spreads, 1 if search.is_pooled else clusters[-1]
    best, distance, halvings = -math.inf, 0.0, 0
    for iteration in range(_ITERATIONS):
        if spreads:
            loglik = _evaluate(state, rows, clusters, theta, search.total)
        else:
            loglik = plain.evaluate(search.plain, units, theta, search.total)
        # Near the top, a fall can be the quadrature's own error, and the gradient decides.
        if iteration and halvings < _HALVINGS and not loglik > best - 0.01 / (distance + 1e-3):
            for a in range(size):
                step[a] *= 0.5
                theta[a] -= step[a]
            halvings += 1
            continue
        if not abs(loglik) < math.inf:
            break
        best, halvings = loglik, 0
        concave = _factor_information(search, free, size)
        if free == fixed:
            status = _check_tested(search, spreads == 0, iteration)
            if status != CONVERGED:
                return status, loglik
        for a in range(size):
            step[a] = search.total[len(theta), a]
        distance = forward(search.root, step, size)
        backward(search.root, step, size)
        share = _share_of_step(search.plain, units, theta, step, size)
        for a in range(size):
            step[a] *= share
            theta[a] += step[a]
            if a >= fixed and abs(theta[a]) > _ENDLESS_SD:
                return DEGENERATE, loglik
        if concave and distance < (search.tolerance if spreads else _PLAIN_TOLERANCE):
            status = CONVERGED
            for a in range(fixed, size):
                if search.is_sd[a - fixed] and abs(theta[a]) < ZERO_SD:
                    theta[a], status = 0.0, SINGULAR
            return status, loglik + 0.5 * distance
    return NOT_CONVERGED, best


@inner_kernel
def _factor_information(search: Search, free: int, size: int) -> bool:
    """Factor it without the held coefficients; return whether it was positive definite.

    The likelihood is concave in the coefficients. Where it is not so in a spread, that spread's
    diagonal is raised until it is.
    """
    root, raised, fixed = search.root, search.raised, search.plain.fixed
    for a in range(size):
        raised[a] = 0.0
    for attempt in range(300):
        for a in range(size):
            for b in range(a + 1):
                root[a, b] = search.total[a, b]
            root[a, a] = 0.0 if free <= a < fixed else root[a, a] + raised[a]
        factor(root, size)
        a = fixed
        while a < size and root[a, a] > 0.0:
            a += 1
        if a == size:
            return attempt == 0
        raised[a] = 2.0 * raised[a] + 1e-3
    return False


@inner_kernel
def _check_tested(search: Search, is_plain: bool, iteration: int) -> int:
    """Tell whether the tested coefficients are aliased, or have run away by separation."""
    fixed, first = search.plain.fixed, is_plain and iteration == 0
    if rank(search.root, fixed - search.tested, fixed) < search.tested:
        return NOT_ESTIMABLE if first else DEGENERATE
    for a in range(fixed - search.tested, fixed if is_plain else 0):
        variance = inverse_diagonal(search.root, a, search.step, fixed)
        if first:
            search.first_variance[a] = variance
        elif variance > SEPARATED * search.first_variance[a]:
            return DEGENERATE
    return CONVERGED


@inner_kernel
def _share_of_step(model: plain.Plain, units: int, theta: Floats, step: Floats, size: int) -> float:
    """Return how much of a step to take, so that no predictor and no SD moves too far."""
    rows, fixed, excess = model.rows, model.fixed, 1.0
    for j in range(rows.start[units]):
        change = 0.0
        for a in range(fixed):
            change += rows.design[j, a] * step[a]
        excess = max(excess, abs(change) / _LONGEST_STEP)
    for a in range(fixed, size):
        excess = max(excess, abs(step[a]) / (0.3 + 0.5 * abs(theta[a])))
    return 1.0 / excess
