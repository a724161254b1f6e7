"""Logistic and Poisson mixed models for a block of replicates.

The kernel is compiled only for the way of gathering and the likelihood that it is given.
"""

import math
from typing import Any, NamedTuple

from longplan.arrays import Floats, Integers
from longplan.kernels.glmm import gather
from longplan.kernels.glmm.newton import Search, maximise, maximise_under_null
from longplan.kernels.glmm.strata import outer_dispersion, share_between
from longplan.kernels.jit.compiler import chosen_by_type, lean_kernel
from longplan.kernels.regression.rows import Output, Rows
from longplan.kernels.regression.shared import NOT_ESTIMABLE, SINGULAR


class Ratios(NamedTuple):
    """Likelihood-ratio tests of R replicates. The arrays are empty when none is wanted."""

    null: float  # the value of each tested coefficient under the null hypothesis
    statistic: Floats  # (R,)
    theta: Floats  # (R, parameters) the fits under it


class Spreads(NamedTuple):
    """What `strata` finds of R replicates. An array is empty when it is not wanted."""

    level: Floats  # (p,) for the dispersions
    dispersions: Floats  # (R,)
    shares: Floats  # (R,)


@chosen_by_type({gather.Subjects: gather.by_subject, gather.Periods: gather.by_period})
def _gather(
    way: Any, outcome: Floats, covariate: Floats, sequence: Integers, design: Floats, rows: Rows
) -> int:
    raise TypeError("Only a kernel can call this.")


@lean_kernel
def fit_replicates(
    outcome: Floats,
    covariate: Floats,
    sequence: Integers,
    design: Floats,
    way: gather.Subjects | gather.Periods,
    rows: Rows,
    search: Search,
    state: Any,
    output: Output,
    ratios: Ratios,
    spreads: Spreads,
) -> float:
    """Fit each replicate of outcome (R, N, T), with covariate (R, N, 0, 1 or T).

    The design is (R or 1, S, T, columns), and `sequence` indexes its second axis. With N = 0,
    `rows` and `way.clusters` already hold the one data set. Returns the last fit's log likelihood.
    """
    loglik = math.nan
    for r in range(len(outcome)):
        designs, count = design[min(r, len(design) - 1)], len(way.clusters) - 1
        if outcome.shape[1]:
            count = _gather(way, outcome[r], covariate[r], sequence, designs, rows)
        clusters, output.units[r] = way.clusters[: count + 1], count
        if count == 0:
            output.status[r] = NOT_ESTIMABLE
            continue
        if search.is_pooled:
            gather.pool(rows, clusters[-1], sequence, designs, search.plain.rows)
        status, loglik = maximise(
            rows, clusters, search, state, output.coef[r], output.covariance[r]
        )
        if len(spreads.dispersions) and status <= SINGULAR:
            spreads.dispersions[r] = outer_dispersion(search, spreads.level)
        if len(spreads.shares) and status <= SINGULAR:
            spreads.shares[r] = share_between(rows, clusters, search)
        if len(ratios.statistic) and status <= SINGULAR:
            null_status, null = maximise_under_null(rows, clusters, search, state, ratios.null)
            if null_status > SINGULAR:
                status = null_status
            ratios.statistic[r] = max(2.0 * (loglik - null), 0.0)
            for a in range(len(search.theta)):
                ratios.theta[r, a] = search.theta[a]
        output.status[r] = status
    return loglik
