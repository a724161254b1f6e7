"""Tests of repeated Pearson correlations, for normal data."""

import math
from dataclasses import replace
from functools import cached_property, lru_cache, partial

import numpy as np

from longplan.arrays import Floats
from longplan.errors import InputError
from longplan.formula.engines.correlation_shape import Shape, exact_power, shape_at
from longplan.formula.power import Comparisons, Sampling
from longplan.plan.designs.correlations import CorrelationPlan


def correlation_covariance(joint: Floats, y_columns: list[int]) -> Floats:
    """Return n × the covariance (..., T, T) of the sample correlations r_t of x_t with y_t.

    Pearson and Filon's formula, with a = corr(x_s, x_t), b = corr(y_s, y_t), c = corr(x_s, y_t)
    and d = corr(y_s, x_t):

        r_s r_t (a² + b² + c² + d²) / 2 + a b + c d - r_s (a c + b d) - r_t (a d + b c).
    """
    visits = len(y_columns)
    a, b = joint[..., :visits, :visits], joint[..., y_columns, :][..., y_columns]
    c = joint[..., :visits, y_columns]
    d, later = c.mT, np.einsum("...tt->...t", c)[..., None, :]
    earlier = later.mT
    squares = earlier * later * (a**2 + b**2 + c**2 + d**2) / 2
    return squares + a * b + c * d - earlier * (a * c + b * d) - later * (a * d + b * c)


def scaled_covariance(plan: CorrelationPlan, joint: Floats) -> Floats:
    """Return n times the covariance (..., T, T) of the correlations, on the scale of the test."""
    covariance = correlation_covariance(joint, plan.y_columns)
    if not plan.fisher:
        return covariance
    slope = 1 / (1 - joint[..., np.arange(len(plan.start)), plan.y_columns] ** 2)
    return covariance * slope[..., :, None] * slope[..., None, :]


def null_correlations(plan: CorrelationPlan, joint: Floats) -> Floats:
    """Return those (T,) of an effect of 0, or for a stated contrast the null nearest `joint`."""
    if plan.direction.any():
        return plan.start
    towards = scaled_covariance(plan, joint) @ plan.contrast.T
    shift = towards @ np.linalg.solve(plan.contrast @ towards, plan.departure(0.0))
    nearest = plan.transform(plan.start) - shift
    return np.tanh(nearest) if plan.fisher else nearest


class CorrelationEngine:
    """The variance is taken at the truth, on the scale of the test, and divided by n."""

    def __init__(self, plan: CorrelationPlan) -> None:
        self._plan = plan
        self._shape = lru_cache(1)(lambda effect: shape_at(plan, plan.correlations(effect)))

    def check(self, effect: float) -> None:
        self._plan.joint(self._plan.correlations(effect))

    def at(self, counts: Floats, effect: float) -> Comparisons:
        plan, departure = self._plan, self._plan.departure(effect)
        covariance = scaled_covariance(plan, plan.joint(plan.correlations(effect)))
        tested = plan.contrast @ covariance @ plan.contrast.T
        mean, variance = departure[0], tested[0, 0]
        if len(departure) > 1:
            mean, variance = math.sqrt(departure @ np.linalg.solve(tested, departure)), 1.0
        sampling = Sampling(
            mean=float(mean), variance=float(variance / counts[0]), df=math.inf, rows=len(departure)
        )
        if self._null is not None:
            power = partial(exact_power, self._shape(effect), self._null, float(counts[0]))
            sampling = replace(sampling, own_power=power)
        return Comparisons((sampling,))

    @cached_property
    def _null(self) -> Shape | None:
        """That of the default test of one contrast, unless no data can have its null."""
        plan = self._plan
        if not plan.has_exact_level or len(plan.contrast) > 1:
            return None
        try:
            return shape_at(plan, null_correlations(plan, plan.joint(plan.start)))
        except InputError:
            return None
