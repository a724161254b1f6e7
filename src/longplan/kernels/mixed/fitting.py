"""Fits a batch of R data sets. The last `rows` columns of X are the tested effects."""

import math
from typing import NamedTuple

import numpy as np

from longplan.arrays import Floats, Integers
from longplan.kernels.jit.compiler import Switch, lean_kernel, switch
from longplan.kernels.mixed.effects import DF
from longplan.kernels.mixed.inference import add_covariance, kenward_roger, satterthwaite
from longplan.kernels.mixed.likelihood import Likelihood, prepare
from longplan.kernels.mixed.reduced import Reduced
from longplan.kernels.mixed.search import (
    CONVERGED,
    DEGENERATE,
    NOT_CONVERGED,
    NOT_ESTIMABLE,
    POINT,
    Search,
    minimise,
    new_search,
    recall,
    remember,
)
from longplan.kernels.mixed.sufficient_statistics import Summaries
from longplan.kernels.mixed.wald import Wald

FULL, NULL = range(2)  # the model with the tested effects, and the one without
_RARE = 6  # fits inside the parameter space, for each one that is not


class Estimates(NamedTuple):
    """A failed fit has NaN for its effects, their variances and its deviances."""

    effects: Floats  # (R, rows)
    covariances: Floats  # (R, rows, rows)
    spreads: Floats  # (R, q + 1, rows, rows), or empty
    inflations: Floats  # (R, rows, rows), or empty
    scales: Floats  # (R,) the residual variance
    deviances: Floats  # (models, R)
    points: Floats  # (models, R, q)
    status: Integers  # (R,)

    def wald(self) -> Wald:
        spreads = self.spreads if len(self.spreads) else None
        adjusted = self.covariances + self.inflations if len(self.inflations) else None
        return Wald(self.effects, self.covariances, spreads, adjusted)


def blank_estimates(replicates: int, parameters: int, rows: int, test: str) -> Estimates:
    """Return room for whatever the `test` needs. No data set is CONVERGED yet."""
    models = 2 if test in ("lrt", "bootstrap") else 1
    spread = test in ("satterthwaite", "kenward-roger")
    return Estimates(
        effects=np.empty((replicates, rows)),
        covariances=np.zeros((replicates, rows, rows)),
        spreads=np.zeros((replicates * spread, parameters + 1, rows, rows)),
        inflations=np.zeros((replicates * (test == "kenward-roger"), rows, rows)),
        scales=np.empty(replicates),
        deviances=np.empty((models, replicates)),
        points=np.zeros((models, replicates, parameters)),
        status=np.full(replicates, NOT_CONVERGED),
    )


def fit(
    model: Likelihood, data: Summaries, kinds: Integers, start: Floats, estimates: Estimates
) -> None:
    """Maximise the likelihood of each data set that is not yet CONVERGED.

    A `Reduced` likelihood finds a better start in each data set than the others could give it.
    """
    recalls, inflates = switch(not isinstance(model, Reduced)), switch(len(estimates.inflations))
    spreads = switch(len(estimates.spreads) and not inflates)
    _fit(model, data, new_search(kinds), start, estimates, recalls, spreads, inflates)
    if inflates:
        _fail_unsound_inflations(estimates)


def _fail_unsound_inflations(estimates: Estimates) -> None:
    """An inflation cannot be negative. If one is, the fitted covariance is all but singular."""
    added, plain = (np.einsum("rii->ri", x) for x in (estimates.inflations, estimates.covariances))
    unsound = (estimates.status < NOT_CONVERGED) & ~(added > -0.01 * plain).all(axis=1)
    estimates.status[unsound] = DEGENERATE
    estimates.effects[unsound] = plain[unsound] = estimates.deviances[:, unsound] = math.nan


@lean_kernel
def _fit(
    model: Likelihood,
    data: Summaries,
    search: Search,
    start: Floats,
    estimates: Estimates,
    recalls: Switch,
    by_satterthwaite: Switch,
    by_kenward_roger: Switch,
) -> None:
    effects, covariances, spreads, inflations, scales, deviances, points, statuses = estimates
    point, swept = search.vectors[POINT], model.swept
    columns, rows = len(swept) - 1, effects.shape[1]
    interior = others = 0
    for replicate in range(len(effects)):
        if statuses[replicate] == CONVERGED:
            continue
        status, covariance = NOT_ESTIMABLE, covariances[replicate]
        for which in range(len(deviances)):
            # The null model starts from the full one. That starts where earlier data sets ended,
            # if few of them were on a boundary, and starts afresh if it does not end inside.
            is_usual = which == FULL and recalls is not None and interior > _RARE * others
            while True:
                warm = status == CONVERGED
                if not warm:
                    for i in range(len(start)):
                        point[i] = start[i]
                    prepare(model, data, replicate, point)
                if recalls is not None and is_usual:
                    recall(search)
                deviance, outcome = minimise(
                    model, search, columns - which * rows, warm or is_usual
                )
                if not is_usual or outcome == CONVERGED:
                    break
                is_usual = False
            if which == FULL and outcome != CONVERGED:
                others += 1
            elif which == FULL:
                interior += 1
                if recalls is not None and (is_usual or search.usual[-1, -1] == 0.0):
                    remember(search)
            deviances[which, replicate] = deviance
            for i in range(len(start)):
                points[which, replicate, i] = point[i]
            if which == FULL or outcome >= NOT_CONVERGED:
                status = outcome
            if which == FULL:
                scales[replicate] = swept[-1, -1] / model.totals[DF]
                add_covariance(swept, scales[replicate], covariance)
                for a in range(rows):
                    effects[replicate, a] = swept[-1, columns - rows + a]
                    if covariance[a, a] == 0.0:
                        status = NOT_ESTIMABLE
            if status >= NOT_CONVERGED:
                break
        statuses[replicate] = status
        if status >= NOT_CONVERGED:
            for a in range(rows):
                effects[replicate, a] = covariance[a, a] = math.nan
            deviances[FULL, replicate] = deviances[-1, replicate] = math.nan
        elif by_kenward_roger is not None:
            kenward_roger(model, search, covariance, spreads[replicate], inflations[replicate])
        elif by_satterthwaite is not None:
            satterthwaite(model, search, covariance, spreads[replicate])
