"""What a GEE fits, and the arrays in which it works."""

from typing import NamedTuple

import numpy as np

from longplan.arrays import Floats, Integers
from longplan.kernels.jit.compiler import Switch
from longplan.kernels.jit.vectors import padded
from longplan.kernels.regression.rows import Rows

INDEPENDENCE, EXCHANGEABLE, AR1, UNSTRUCTURED, NESTED, DECAYING = range(6)
PLAIN, LEVERAGE_DF, POOLED_SCORE = range(3)  # what a test needs beside the sandwich


class Model(NamedTuple):
    """What is fitted."""

    family: int
    working: int
    exponent: float  # residuals are multiplied by (I - leverage)^-exponent in the sandwich
    visits: int
    tested: int  # how many of the last coefficients need a covariance
    nests: Switch  # the working correlation is NESTED or DECAYING
    test: int = PLAIN
    null: float = 0.0  # the value of each of them under the null hypothesis
    negative_binomial: bool = False  # each row is then one count
    cohort: bool = False  # for NESTED and DECAYING: subjects stay, and their rows are apart


class Tests(NamedTuple):
    """What the tests of R replicates need beside the sandwich. NaN where it does not exist."""

    df: Floats  # (R,) from the leverages
    score: Floats  # (R, tested) at the null fit
    covariance: Floats  # (R, tested, tested) of that score
    status: Integers  # (R,) of the null fit


def new_tests(replicates: int, tested: int) -> Tests:
    return Tests(
        df=np.full(replicates, np.nan),
        score=np.full((replicates, tested), np.nan),
        covariance=np.full((replicates, tested, tested), np.nan),
        status=np.zeros(replicates, np.int64),
    )


class Work(NamedTuple):
    """A fit's state and work space."""

    coef: Floats  # (p,)
    alpha: Floats  # (k,) the working correlation's parameters
    k: Floats  # (1,) a negative binomial's
    root: Floats  # (p, p) the factor of sum D'V^-1 D
    step: Floats  # (p,)
    first_variance: Floats  # (p,)
    inverse_sd: Floats  # (rows,) 1 / sqrt(variance function)
    slope: Floats  # (rows,) d mean / d predictor, times inverse_sd
    residual: Floats  # (rows,) Pearson's
    products: Floats  # (k,) sums over pairs, for each element of alpha or each lag
    pairs: Floats  # (k,)
    correlation: Floats  # (T, T) the factor of one unit's unstructured correlation; or see `nested`
    # The last axis of these is p + 1 + the width of the scatter, padded.
    design: Floats  # (rows, ...) a copy, followed by zeros
    axes: Floats  # (1 + width of scatter, ...) row k has a 1 in column p + k
    white: Floats  # (rows of the largest unit, ...)
    state: Floats  # (T + 1, ...) see `nested`
    sums: Floats  # (p, ...) of D'V^-1 [D, r]


def new_work(model: Model, rows: Rows, largest: int) -> Work:
    """Allocate for data no larger than `rows`, whose units have at most `largest` rows."""
    length, size = rows.design.shape
    visits = model.visits
    parameters = {AR1: visits - 1, UNSTRUCTURED: visits * (visits - 1) // 2}.get(model.working, 1)
    side = visits if model.working == UNSTRUCTURED else 0
    if model.working >= NESTED:
        parameters, side = 2 * visits + 1, visits + 2
    extra = 1 + rows.scatter.shape[1]
    width = padded(size + extra)
    return Work(
        coef=np.zeros(size),
        alpha=np.zeros(max(parameters, 1)),
        k=np.zeros(1),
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
        state=np.zeros((side, width)),
        sums=np.zeros((size, width)),
    )
