"""From the covariance of the fixed effects to that of each comparison."""

import math
from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np

from longplan.arrays import Floats
from longplan.formula.information.design_rows import padded_contrasts
from longplan.formula.information.study import too_few_digits
from longplan.plan.model import Plan

Value = TypeVar("Value")

_MOST_CELLS = 250_000


def tested_covariance(plan: Plan, covariance: Floats) -> Floats:
    """Return L Phi L' for the rows L of all comparisons."""
    rows = padded_contrasts(plan, len(covariance))
    tested = rows @ covariance @ rows.T
    if not tested.diagonal().min() > 0:
        raise too_few_digits()
    return tested


def effect_variances(plan: Plan, tested: Floats) -> Floats:
    """Return each comparison's variance, shape (comparisons,).

    For a joint test it is 1 / (d' (L Phi L')^-1 d), with d the tested rows per unit of the
    estimand, so that mean² / variance is still the noncentrality.
    """
    if plan.fitted.rows == 1:
        return np.diag(tested)
    truth = _rows_per_effect(plan)
    return np.array([1 / (truth @ np.linalg.solve(tested, truth))])


def effect_rows(plan: Plan, tested: Floats) -> Floats:
    """Return each comparison as one contrast (comparisons, p), whose estimate has variance 1.

    That of a joint test is the mix of its rows that tells most of the true effect.
    """
    contrasts = plan.fitted.contrasts
    if plan.fitted.rows == 1:
        return contrasts[:, 0] / np.sqrt(np.diag(tested))[:, None]
    weights = np.linalg.solve(tested, _rows_per_effect(plan))
    return weights @ contrasts / np.sqrt(weights @ tested @ weights)


def _rows_per_effect(plan: Plan) -> Floats:
    """Return the tested rows (rows,) for a unit of the estimand. Where that is 0, any will do."""
    rows, shift = plan.fitted.design[plan.scheduled], plan.truth.shift[plan.scheduled]
    if not (estimand := float(plan.truth.estimands[0])):
        return np.ones(plan.fitted.rows)
    return plan.fitted.contrasts[0] @ np.linalg.lstsq(rows, shift)[0] / estimand


class ByShares(Generic[Value]):
    """Remembers a computation for recent shares of the units, since information scales with n.

    Random strata do not scale, and are computed for the counts themselves.
    """

    def __init__(self, plan: Plan, compute: Callable[[Floats, float], Value]) -> None:
        self._plan, self._compute = plan, compute
        self._known: dict[tuple[float | None, ...], tuple[float, Value]] = {}
        # Each odd n of a grid has shares of its own, and comes round again for every other key.
        sequences, _, effects = plan.fitted.design.shape
        self._room = min(max(_MOST_CELLS // (sequences * effects**2), 32), 1024)

    def at(self, counts: Floats, effect: float) -> tuple[Value, float]:
        """Return the value for some counts, and the multiple of them that `counts` are."""
        each = counts.tolist()
        units = sum(each)
        whole = units if self._plan.truth.covariances.stratum is None else 1
        shares = [round(1e12 * math.log(count / whole)) if count > 0 else None for count in each]
        key = (*shares, effect * (not self._plan.family.is_linear))
        known = self._known.pop(key, None) or (units, self._compute(counts, effect))
        self._known[key] = known
        if len(self._known) > self._room:
            del self._known[next(iter(self._known))]
        return known[1], units / known[0]
