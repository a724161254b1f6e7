"""Fits a batch of R data sets. The last `rows` columns of X are the tested effects."""

import math
from typing import NamedTuple

import numpy as np

from longplan.arrays import Floats, Integers
from longplan.kernels.compiler import lean_kernel
from longplan.kernels.mixed.effects import DF
from longplan.kernels.mixed.inference import add_covariance, kenward_roger, satterthwaite
from longplan.kernels.mixed.likelihood import Likelihood, prepare
from longplan.kernels.mixed.search import (
    CONVERGED,
    NOT_CONVERGED,
    NOT_ESTIMABLE,
    POINT,
    Search,
    minimise,
    new_search,
)
from longplan.kernels.mixed.summaries import Summaries
from longplan.kernels.mixed.wald import Wald

FULL, NULL = range(2)  # the model with the tested effects, and the one without


class Estimates(NamedTuple):
    """A failed fit has NaN for its effects, their covariance and its deviances."""

    effects: Floats  # (R, rows)
    covariances: Floats  # (R, rows, rows)
    scales: Floats  # (R,) the residual variance
    deviances: Floats  # (models, R)
    points: Floats  # (models, R, q)
    status: Integers  # (R,)


def fit(
    model: Likelihood, data: Summaries, kinds: Integers, start: Floats, *, rows: int, null: bool
) -> Estimates:
    """Maximise each data set's likelihood, and if `null` also that without the tested effects."""
    replicates, models = len(data.first_group) - 1, 2 if null else 1
    estimates = Estimates(
        effects=np.empty((replicates, rows)),
        covariances=np.zeros((replicates, rows, rows)),
        scales=np.empty(replicates),
        deviances=np.empty((models, replicates)),
        points=np.zeros((models, replicates, len(kinds))),
        status=np.empty(replicates, np.int64),
    )
    _fit(model, data, new_search(kinds), start, estimates)
    return estimates


def wald(
    model: Likelihood, data: Summaries, kinds: Integers, estimates: Estimates, test: str
) -> Wald:
    """Return what a Wald test needs, with "satterthwaite" or "kenward-roger" or neither."""
    effects, covariances = estimates.effects, estimates.covariances
    if test not in ("satterthwaite", "kenward-roger"):
        return Wald(effects, covariances, None, None)
    spreads = np.zeros((len(effects), len(kinds) + 1, *covariances.shape[1:]))
    arguments = (model, data, new_search(kinds), estimates.points[FULL], covariances, spreads)
    if test == "satterthwaite":
        satterthwaite(*arguments)
        return Wald(effects, covariances, spreads, None)
    inflations = np.zeros_like(covariances)
    kenward_roger(*arguments, inflations)
    return Wald(effects, covariances, spreads, covariances + inflations)


@lean_kernel
def _fit(
    model: Likelihood, data: Summaries, search: Search, start: Floats, estimates: Estimates
) -> None:
    effects, covariances, scales, deviances, points, statuses = estimates
    point, swept = search.vectors[POINT], model.swept
    columns, rows = len(swept) - 1, effects.shape[1]
    for replicate in range(len(effects)):
        status = NOT_ESTIMABLE
        for which in range(len(deviances)):
            warm = status == CONVERGED
            if not warm:
                for i in range(len(start)):
                    point[i] = start[i]
                prepare(model, data, replicate, point)
            deviance, outcome = minimise(model, search, columns - which * rows, warm)
            deviances[which, replicate] = deviance
            for i in range(len(start)):
                points[which, replicate, i] = point[i]
            if which == FULL or outcome >= NOT_CONVERGED:
                status = outcome
            if which == FULL:
                scales[replicate] = swept[-1, -1] / model.totals[DF]
                add_covariance(swept, scales[replicate], covariances[replicate])
                for a in range(rows):
                    effects[replicate, a] = swept[-1, columns - rows + a]
                    if covariances[replicate, a, a] == 0.0:
                        status = NOT_ESTIMABLE
            if status >= NOT_CONVERGED:
                for a in range(rows):
                    effects[replicate, a] = covariances[replicate, a, a] = math.nan
                deviances[FULL, replicate] = deviances[-1, replicate] = math.nan
                break
        statuses[replicate] = status
