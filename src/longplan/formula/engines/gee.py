"""Generalised estimating equations: the sandwich at the limit of the working correlation."""

from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from longplan.arrays import Flags, Floats
from longplan.formula.engines.pooled_score import Score, score_at
from longplan.formula.engines.probit_terms import ProbitTerms
from longplan.formula.engines.sandwich_shape import Shape, Sized, of_any_sandwich, sandwich_shapes
from longplan.formula.engines.unstable_working import instability, unstable_terms
from longplan.formula.information.attendance import Attendance, attendance
from longplan.formula.information.contrasts import ByShares, effect_variances
from longplan.formula.information.design_rows import Kinds, moment_rows, subject_kinds
from longplan.formula.information.empty_cells import vital_sets
from longplan.formula.information.leverage import Leverages
from longplan.formula.information.mixture import skewnesses
from longplan.formula.information.null_fit import NullFit
from longplan.formula.information.precision import Layer, Shared
from longplan.formula.information.sandwich import (
    pair_moments,
    sandwich_of,
    working_slopes,
    working_stacks,
)
from longplan.formula.information.straying import gee_estimates
from longplan.formula.information.study import (
    Group,
    Stacks,
    check_work,
    groups,
)
from longplan.formula.power import Comparisons, Sampling, plain_df
from longplan.plan.analyses.method import EXPONENTS, Method
from longplan.plan.families.base import Discrete
from longplan.plan.feasible_moments import check_effect
from longplan.plan.hypothesis import Hypothesis
from longplan.plan.model import Plan
from longplan.plan.time_at_risk import whole_visits

_SAMPLED_SUBJECTS = 4000  # for the df and the score, when exposure histories are random


class _Sandwich(NamedTuple):
    tested: Floats
    variances: Floats
    leverages: Leverages | None
    shapes: list[Shape]
    attendance: list[Attendance]
    unsteady: float  # an unstructured working correlation's `instability`


class GeeEngine:
    """Var = B^-1 M B^-1, with B = sum of X' W^-1 X and M = sum of X' W^-1 V W^-1 X.

    W is the working correlation and V the true covariance of the Pearson residuals. Each row of
    X is multiplied by (d mean / d eta) / sqrt(variance), at the true effect.
    """

    def __init__(self, plan: Plan, method: Method) -> None:
        self._plan, self._method = plan, method
        sequences = range(len(plan.shares) * (not plan.family.is_linear))
        self._kinds = [subject_kinds(plan, sequence) for sequence in sequences]
        self._tested = ByShares(plan, self._compute)
        self._scores: dict[tuple[int, float], ByShares[Score]] = {}

    def check(self, effect: float) -> None:
        if self._kinds:
            check_effect(self._plan, effect)
            self._rows(effect)

    def at(self, counts: Floats, effect: float) -> Comparisons:
        sandwich, multiple = self._tested.at(counts, effect)
        tested, variances, leverages, shapes, uneven, unsteady = sandwich
        plan, method, each = self._plan, self._method, []
        exponent, units = EXPONENTS[method.correction], float(counts.sum())
        # Residuals lose about this share of their variance to the fit. Kauermann and Carroll
        # restore it, and Mancl and DeRouen restore it twice.
        kept = max(1 - method.lost_df / units, 1e-6)
        means, misfits = effect * plan.truth.estimands, np.ones(len(variances))
        if plan.mean_strays:
            alike = groups(plan, counts)
            working = working_stacks(plan, self._method, alike, *pair_moments(plan, alike, counts))
            means, misfits = gee_estimates(plan, alike, counts, effect, working)
        for index, variance in enumerate(variances):
            df, ratio, inflation = plain_df(method, units), kept ** (0.5 - exponent), 1.0
            if leverages is not None:
                contrast = _padded(plan.fitted.contrasts[index], leverages.columns)
                df, ratio, inflation = leverages.at(contrast, multiple, exponent)
            sampling = Sampling(
                mean=float(means[index]),
                variance=float(variance / multiple),
                df=df,
                rows=plan.fitted.rows,
                inflation=1 + uneven[index].lasting if plan.clusters else inflation,
                attendance=uneven[index].passing / multiple,
                mixing=shapes[index].mixing,
                reweighting=shapes[index].reweighting / multiple,
                unevenness=shapes[index].unevenness / multiple,
                unsteady=unsteady / multiple,
                se_ratio=(ratio if exponent > 0.5 else 1.0) * float(misfits[index]),
                claimed_se_ratio=ratio if exponent < 0.5 else 1.0,
            )
            if method.test.pools_variance:
                power = partial(self._score_power, counts, effect, index)
                sampling = replace(sampling, se_ratio=1.0, claimed_se_ratio=1.0, own_power=power)
            sampling = shapes[index].terms.applied(sampling, multiple)
            if unsteady and (leverages or method.test.pools_variance):
                sampling = unstable_terms(unsteady / multiple, plan.family).applied(sampling)
            each.append(sampling)
        return Comparisons(
            tuple(each), tested, moves=bool(self._kinds), are_apart=leverages is not None
        )

    def score(self, counts: Floats, effect: float, index: int, null: float) -> Score:
        """Return the distribution of comparison `index`'s score, at the fit to that `null`."""
        if (index, null) not in self._scores:
            self._scores[index, null] = ByShares(self._plan, partial(self._score, index, null))
        score, multiple = self._scores[index, null].at(counts, effect)
        return score.times(multiple)

    def _score(self, index: int, null: float, counts: Floats, effect: float) -> Score:
        plan = self._plan
        assert isinstance(plan.family, Discrete)
        kinds = self._fewer_kinds
        for sequence, each in enumerate(kinds):
            self._weights(each, sequence, effect)  # refuses means that no outcome can have
        contrast = _padded(plan.fitted.contrasts[index], kinds[0].designs.shape[2])
        alike, working = groups(plan, counts), self._method.working
        fit = NullFit(
            plan, working, alike, kinds, counts, effect=effect, contrast=contrast, null=null
        )
        return score_at(fit, plan.family, contrast, self._vital[index])

    def _score_power(self, counts: Floats, effect: float, index: int, test: Hypothesis) -> float:
        """Equivalence takes the two tests to fail apart, as they do unless its power is low."""
        low, high = (self.score(counts, effect, index, null) for null in test.nulls)
        above = low.power(test, 1) if test.direction != "less" or test.equivalence else 0.0
        if low.rows > 1:
            return above
        below = high.power(test, -1) if test.direction != "greater" or test.equivalence else 0.0
        return above + below - bool(test.equivalence)

    @cached_property
    def _vital(self) -> list[Flags]:
        plan, visits = self._plan, whole_visits(self._plan)
        design, scheduled = plan.fitted.design[:, :visits], plan.scheduled[:, :visits]
        if plan.random_exposure or not plan.family.link.gives_ratios:
            return [np.zeros((0, *scheduled.shape), bool)] * len(plan.fitted.contrasts)
        return [vital_sets(design, scheduled, contrast) for contrast in plan.fitted.contrasts]

    @cached_property
    def _fewer_kinds(self) -> list[Kinds]:
        sequences = range(len(self._plan.shares))
        return [subject_kinds(self._plan, sequence, _SAMPLED_SUBJECTS) for sequence in sequences]

    def _leverages(
        self, alike: list[Group], counts: Floats, effect: float, working: Stacks
    ) -> Leverages:
        plan, designs = self._plan, []
        for sequence, kinds in enumerate(self._fewer_kinds):
            weights = self._weights(kinds, sequence, effect)
            if plan.clusters:  # a cluster holds every kind of subject
                rows = plan.fitted.design[sequence] * np.sqrt(kinds.weights @ weights)[:, None]
                designs.append((np.ones(1), rows[None]))
            else:
                designs.append((kinds.weights, kinds.designs * np.sqrt(weights)[:, :, None]))
        return Leverages(alike, counts, designs, working)

    def _weights(self, kinds: Kinds, sequence: int, effect: float) -> Floats:
        """Return each measurement's information (K, T) about its linear predictor."""
        plan, predictors = self._plan, kinds.base + effect * kinds.exposure
        means = plan.family.link.mean(
            np.where(plan.scheduled[sequence], predictors, plan.truth.control_mean)
        )
        if isinstance(plan.family, Discrete):
            plan.family.check_means(means, effect)
        return plan.family.weight(means)

    def _rows(self, effect: float) -> list[Floats]:
        rows = [
            kinds.designs
            * np.sqrt(self._weights(kinds, sequence, effect) * kinds.weights[:, None])[:, :, None]
            for sequence, kinds in enumerate(self._kinds)
        ]
        return rows or moment_rows(self._plan)

    def _compute(self, counts: Floats, effect: float) -> _Sandwich:
        plan, alike = self._plan, groups(self._plan, counts)
        check_work(plan, alike, 1)
        moments = pair_moments(plan, alike, counts)
        working = working_stacks(plan, self._method, alike, *moments)
        fit = partial(sandwich_of, plan, alike, counts, self._rows(effect))
        information, naive, tested = fit(working)
        leverages, unsteady, test = None, 0.0, self._method.test
        uneven = [Attendance()] * len(plan.fitted.contrasts)
        shapes = [Shape(ProbitTerms())] * len(uneven)
        if test.df == "leverage":
            leverages = self._leverages(alike, counts, effect, working)
            roots = np.array([self._roots(each, effect) for each in range(len(counts))])
            weighted = plan.fitted.design * roots[:, :, None]
            uneven = attendance(plan, counts, information, naive, weighted)
            is_textbook = not (self._kinds or plan.clusters or plan.truth.covariances.sd_ratio != 1)
            if not is_textbook and not plan.random_exposure:
                units = [self._sized(information.units[k], each) for k, each in enumerate(roots)]
                shapes = sandwich_shapes(
                    plan,
                    counts,
                    effect,
                    units,
                    slopes=working_slopes(plan, fit, working, tested),
                    is_correlated=self._method.working != "independence",
                )
            for index, skewness in enumerate(skewnesses(plan, counts, information, tested)):
                more = of_any_sandwich(plan.fitted.rows, uneven[index], float(skewness))
                shapes[index] = shapes[index].with_terms(more)
        if self._method.working == "unstructured":
            pairs = moments[0][0]
            true = np.tensordot(counts, plan.truth.covariances.subject, 1)
            whole = np.s_[: len(pairs), : len(pairs)]  # visits, without their pieces at risk
            unsteady = instability(working.subject[0][whole], true[whole], pairs, counts.sum())
        variances = effect_variances(plan, tested)
        return _Sandwich(tested, variances, leverages, shapes, uneven, unsteady)

    def _roots(self, sequence: int, effect: float) -> Floats:
        """Return the roots (T,) of a sequence's mean weights."""
        if not self._kinds:
            return np.ones(len(self._plan.times))
        kinds = self._fewer_kinds[sequence]
        return np.sqrt(kinds.weights @ self._weights(kinds, sequence, effect))

    def _sized(self, unit: Layer, roots: Floats) -> Sized:
        shares, forms = unit.by_size if isinstance(unit, Shared) else (np.ones(1), unit.forms[None])
        scales = np.outer(roots, roots) * [[[1]], [[self._plan.family.dispersion]]]
        return Sized(shares, forms * scales)


def _padded(contrast: Floats, columns: int) -> Floats:
    """Give contrast (rows, p) a 0 for any covariate."""
    return np.pad(contrast, ((0, 0), (0, columns - contrast.shape[1])))
