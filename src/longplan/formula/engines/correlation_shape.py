"""The power of the test of one contrast of correlations, with its exact critical value.

The test rejects above when W = h - c s > 0, for the estimate h and its standard error s. Both are
functions of a Wishart matrix about the true correlations R. With their gradients G and A there,

    m Cov(h, s) = 2 tr(G R A R), and likewise their variances,
    m² × the third cumulant of h = 8 tr((G R)³) + 3 × its second derivative along 2 R G R.

W is taken as a gamma variable with these cumulants, and c gives alpha under the null in the same
way. For one Fisher's z, m = n - 3. A standard error that varies moves that by a few subjects.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from longplan.arrays import Floats
from longplan.formula.roots import find_root
from longplan.plan.designs.correlations import CorrelationPlan
from longplan.plan.hypothesis import Hypothesis

_STEP = 1e-3  # in standard errors of one subject
_BY_NOISE, _BY_COUPLING = 4.6, 10.7  # fitted to simulations


@dataclass(frozen=True, kw_only=True)
class Shape:
    """The estimate's terms for m = 1, in units of its standard deviation."""

    distance: float
    bias: float
    skewness: float
    coupling: float  # Cov(h, log s)
    noise: float  # Var(log s)

    def rejects(self, critical: float, worth: float, direction: str) -> float:
        """Return the chance at that critical value, for m = `worth`."""
        root = math.sqrt(worth)
        signs = {"greater": [1], "less": [-1]}.get(direction, [1, -1])
        mean, chance = self.distance * root + self.bias * root / (worth + 2), 0.0
        for sign in signs:
            tilt = critical / root
            variance = 1 - 2 * sign * tilt * self.coupling + tilt**2 * self.noise
            needed = (critical - sign * mean) / math.sqrt(max(variance, 1e-12))
            chance += _gamma_tail(needed, min(max(sign * self.skewness / root, -1), 1))
        return chance


def exact_power(truth: Shape, null: Shape, subjects: float, test: Hypothesis) -> float:
    regained = _BY_NOISE * null.noise - _BY_COUPLING * null.coupling**2
    worth = max(subjects - 3 + regained * subjects / (subjects + abs(regained)), 0.5)

    def excess(critical: float) -> float:
        return null.rejects(critical, worth, test.direction) - test.alpha

    reach = 10 - 10 * special.ndtri(min(test.alpha, 0.5))
    if excess(reach) >= 0 or excess(-reach) <= 0:  # so few subjects that s is as wild as h
        return test.alpha
    return truth.rejects(find_root(excess, -reach, reach), worth, test.direction)


def shape_at(plan: CorrelationPlan, correlations: Floats) -> Shape:
    """Return the terms where x and y have these correlations (T,)."""
    joint, x, y = plan.joint(correlations), np.arange(len(correlations)), np.array(plan.y_columns)
    spare, contrast = 1 - correlations**2, plan.contrast[0]
    weights = contrast / spare if plan.fisher else contrast
    bends = 2 * correlations * weights / spare * plan.fisher  # of the weights

    def on_pairs(values: Floats) -> Floats:
        matrix = np.zeros_like(joint)
        matrix[x, y] = matrix[y, x] = values / 2
        return matrix

    def of_covariances(gradient: Floats) -> Floats:
        return gradient - np.diag((gradient * joint).sum(axis=1))

    gradient = of_covariances(on_pairs(weights))
    product = gradient @ joint
    variance, spread = 2 * float((product * product.T).sum()), joint @ product
    ends = (spread[x, x] + spread[y, y]) / 2
    through_weights = bends * (spread[x, y] - correlations * ends) - weights * ends
    of_error = 2 * of_covariances(product @ gradient + on_pairs(through_weights)) @ joint / variance

    def estimate(step: float) -> float:
        moved = joint + step * 2 * spread / math.sqrt(variance)
        found = moved[x, y] / np.sqrt(moved[x, x] * moved[y, y])
        return float(contrast @ plan.transform(found) - plan.null[0]) / math.sqrt(variance)

    curvature = (estimate(_STEP) - 2 * estimate(0) + estimate(-_STEP)) / _STEP**2
    biases = correlations / 2 * (1 if plan.fisher else -spare)
    return Shape(
        distance=estimate(0),
        bias=float(contrast @ biases) / math.sqrt(variance),
        skewness=8 * float((product @ product * product.T).sum()) / variance**1.5 + 3 * curvature,
        coupling=2 * float((product * of_error.T).sum()) / math.sqrt(variance),
        noise=2 * float((of_error * of_error.T).sum()),
    )


def _gamma_tail(value: float, skewness: float) -> float:
    """Return the chance above `value` of a standardised gamma variable, by Wilson and Hilferty."""
    if abs(skewness) < 1e-6:
        return float(special.ndtr(-value))
    normal = 6 / skewness * (math.cbrt(1 + skewness * value / 2) - 1) + skewness / 6
    return float(special.ndtr(-normal))
