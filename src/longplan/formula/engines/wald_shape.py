"""How Wald's test of a binary or count outcome departs from the noncentral t.

Its standard error moves with the estimate. With the estimate's error Z in standard errors, and
for each cell of the design (a sequence at a visit)

    w  the cell's weight in Z, and v its share of Var(Z) from the noise of single outcomes,
    d  the covariance of its fitted predictor with Z,
    q  the curvature of the inverse link: its second derivative over its first,

the log of a model's variance falls by sum v q d for each unit of Z. That of a sandwich rises by
the skewness of Z, less 2 sum w q d². These terms, and the next in size, stretch and shift the
probit of the power. Their factors are fitted to simulations: docs/validation.md.

A ratio has no estimate if a cell that has a mean of its own has no events, or nothing else.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from longplan.arrays import Flags, Floats
from longplan.formula.distributions import critical_value
from longplan.formula.information.study import inverse
from longplan.formula.power import Sampling, power_of
from longplan.plan.families.base import Discrete
from longplan.plan.hypothesis import Hypothesis, tail_level
from longplan.plan.missing import chance_seen
from longplan.plan.model import Plan

_MOST = 0.5  # of a stretch or a shift; larger terms are no guide, and level off here


@dataclass(frozen=True, kw_only=True, eq=False)
class WaldShape:
    """One comparison's terms at some counts, for an estimate above its null."""

    lean: float  # the stretch that is in proportion to n^-1/2, and changes sign with the side
    stretch: float  # this and the shift are in proportion to 1 / n
    shift: float
    events: Floats  # minus the log of the chance of each way to have no estimate

    def applied(self, sampling: Sampling, multiple: float) -> Sampling:
        """Return the sampling, at a multiple of the counts, with this test's own power."""
        usual = sampling.own_power or partial(power_of, sampling)
        return replace(
            sampling,
            own_power=partial(self._power, usual, sampling, multiple),
            roughness=max(abs(self.lean) / multiple**0.5, self.stretch / multiple),
            lost=self._lost(multiple),
        )

    def _lost(self, multiple: float) -> float:
        return -math.expm1(np.log1p(-np.exp(-1e-9 - self.events * multiple)).sum())

    def _power(
        self,
        usual: Callable[[Hypothesis], float],
        sampling: Sampling,
        multiple: float,
        test: Hypothesis,
    ) -> float:
        power, distance = usual(test), sampling.mean - test.margin
        if test.equivalence or not 0 < power < 1:
            return power
        # Under the null the test holds its level, so the terms fade out near it.
        faded = min(distance**2 / sampling.variance / 4, 1)
        critical = critical_value(tail_level(test), sampling.df)
        narrowing = 1 + critical**2 / (2 * sampling.df)
        stretch = self.lean * math.copysign(multiple**-0.5, distance) + self.stretch / multiple
        stretch, shift = (
            faded * _MOST * math.tanh(critical * term / _MOST)
            for term in (stretch / narrowing, self.shift / multiple / narrowing**0.5)
        )
        power = float(special.ndtr(special.ndtri(power) * (1 + stretch) + shift))
        return power * (1 - self._lost(multiple))


def wald_shapes(
    plan: Plan, counts: Floats, effect: float, precisions: Floats, meats: Floats | None = None
) -> list[WaldShape]:
    """Describe each comparison, from a unit's precisions (S, T, T) about its linear predictors.

    A sandwich also has `meats` (S, T, T): the covariance of those times the unit's residuals.
    """
    family, design = plan.family, plan.fitted.design
    if not isinstance(family, Discrete) or plan.fitted.rows > 1 or plan.random_exposure:
        return []
    covariance = naive = inverse(np.tensordot(counts, design.mT @ precisions @ design, 1))
    within_unit: Floats = np.linalg.pinv(precisions, hermitian=True).astype(np.float64)
    if meats is not None:
        within_unit = within_unit @ meats @ within_unit
        covariance = naive @ np.tensordot(counts, design.mT @ meats @ design, 1) @ naive
    cells, shapes = _cells(plan, family, effect, within_unit), []
    for contrast in plan.fitted.contrasts[:, 0]:
        standard = contrast / math.sqrt(contrast @ covariance @ contrast)
        loads = np.einsum("stu,su->st", precisions, design @ naive @ standard)
        weights = counts[:, None] * loads
        falls = np.tensordot(weights * loads * cells.noise * cells.curvatures, design, 2)
        wobble = float(falls @ covariance @ falls)  # the variance of the log of a model's variance
        if meats is None:
            lean, stretch, shift = -float(falls @ covariance @ standard), -1.4 * wobble, 0.0
        else:
            with_unit = np.einsum("stu,su->st", within_unit, loads)
            skewness = (weights * cells.skews * with_unit**2).sum()
            bending = (weights * cells.curvatures * (design @ covariance @ standard) ** 2).sum()
            tilts = loads * cells.skews * with_unit  # how a unit's variance follows its level
            tails = np.einsum("s,st,stu,su", counts, tilts, within_unit, tilts)
            lean, stretch = float(0.45 * skewness - 1.15 * bending), 0.0
            shift = float(0.15 * tails - 0.6 * wobble)
        is_needed = cells.must_have_events & (np.abs(weights) > 1e-9 * np.abs(weights).max())
        events = (counts[:, None] * cells.events)[:, is_needed].ravel()
        shapes.append(WaldShape(lean=lean, stretch=stretch, shift=shift, events=events))
    return shapes


class _Cells(NamedTuple):
    """A unit's mean in each cell, on the scale of the link. Each array ends in (S, T)."""

    noise: Floats  # the variance that independent outcomes would give it
    skews: Floats  # its third cumulant over its squared variance
    curvatures: Floats
    events: Floats  # minus the log of the chance of no events, and for a logit of nothing else
    must_have_events: Flags


def _cells(plan: Plan, family: Discrete, effect: float, within_unit: Floats) -> _Cells:
    """Take each total as negative binomial, with the variance that `within_unit` gives it."""
    predictors = np.where(plan.scheduled, plan.truth.predictors(effect), plan.truth.control_mean)
    means = family.link.mean(predictors).clip(1e-12, family.highest_mean)
    measures = chance_seen(plan) * (plan.clusters.mean_size[:, None] if plan.clusters else 1)
    noise = 1 / np.maximum(measures * family.weight(means), 1e-12)
    bunching = np.maximum(within_unit.diagonal(axis1=1, axis2=2) / noise, 1 + 1e-9)
    risks = means * family.is_binary
    skews = (2 - 1 / bunching) * (1 - 2 * risks) / (1 - risks) * family.link.slope(means) / means
    rates = -np.log([1 - means, means]) if family.is_binary else means[None]
    rates = rates[: 1 + (family.link.name == "logit")]
    return _Cells(
        noise=noise * plan.scheduled,
        skews=skews * plan.scheduled,
        curvatures=family.link.curvature(means),
        events=rates * measures * np.log(bunching) / (bunching - 1),
        must_have_events=_stands_alone(plan) & family.link.gives_ratios,
    )


def _stands_alone(plan: Plan) -> Flags:
    """Say which cells (S, T) have a leverage of 1."""
    axes = np.linalg.qr(plan.fitted.design[plan.scheduled])[0]
    alone = np.zeros_like(plan.scheduled)
    alone[plan.scheduled] = (axes**2).sum(axis=1) > 1 - 1e-9
    return alone
