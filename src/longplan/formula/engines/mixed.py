"""Normal outcomes analysed by likelihood: generalised least squares."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from longplan.arrays import Floats
from longplan.formula.information import wrong_structure
from longplan.formula.information.contrasts import ByShares, effect_variances, tested_covariance
from longplan.formula.information.design_rows import moment_rows, padded_contrasts
from longplan.formula.information.misfit import beside, departures, estimates, residual_weights
from longplan.formula.information.parameters import Boundaries, Parameters, parameter_bound
from longplan.formula.information.small_sample import SmallSample
from longplan.formula.information.study import (
    Group,
    Information,
    Stacks,
    check_work,
    groups,
    inverse,
    true_stacks,
)
from longplan.formula.power import Comparisons, Sampling, plain_df
from longplan.plan.analyses.method import Method
from longplan.plan.model import Plan
from longplan.plan.random_exposure import scarcity

_SMALL_BIAS = 0.025  # of an estimated variance


@dataclass(frozen=True, eq=False)
class _Precision:
    tested: Floats
    variances: Floats
    claimed: Floats  # the variances that the fitted model believes
    small_sample: SmallSample | None
    imbalance: float
    means: Floats | None  # of the estimates, where the truth strays from the model


class _Fitted(NamedTuple):
    """The covariances that the analysis settles on."""

    stacks: Callable[[int], Stacks]
    is_wrong: bool
    boundaries: Boundaries | None


class MixedEngine:
    """Var = (X' V^-1 X)^-1, or the sandwich at the limit of a wrong structure."""

    def __init__(self, plan: Plan, method: Method) -> None:
        self._plan, self._method, self._rows = plan, method, moment_rows(plan)
        self._estimates_df = method.test.df == "estimated" or method.test.resamples
        self._precision = ByShares(plan, self._compute)
        # Balanced clusters with an intercept alone keep the power that textbooks give them.
        is_plain = method.structure and method.structure.cluster == ("intercept",)
        self._is_textbook = is_plain and not plan.missingness.dropout.any()
        self._chance = _lost_by_chance(plan, method)
        # Errors that only the effect makes wrong leave the level alone, and move the power.
        is_flat = method.is_default_test and not np.ptp(plan.truth.control_mean)
        is_flat &= not (method.structure and method.structure.heteroscedastic)
        self._is_by_effect = not method.misspecified and (
            is_flat if plan.covariances_follow_effect else plan.truth.strays
        )

    def check(self, effect: float) -> None:
        """Any effect is possible."""

    def at(self, counts: Floats, effect: float) -> Comparisons:
        precision, multiple = self._precision.at(counts, effect)
        test, each, units = self._method.test, [], sum(counts.tolist())
        kenward_roger = test.inflates_variance
        for index, variance in enumerate(precision.variances):
            df, inflation, bias = plain_df(self._method, units), 1.0, 0.0
            if precision.small_sample:
                df, inflation, bias = precision.small_sample.terms(index, multiple, kenward_roger)
            means, floored = precision.means, 1.0
            if self._method.is_default_test and kenward_roger and df > 0:
                floored = 1.0 if self._is_textbook else _floored_errors(bias, df)
                inflation *= 1 + self._chance / units
            ratio = float(precision.claimed[index] / variance) ** 0.5
            each.append(
                Sampling(
                    mean=float(
                        (effect * self._plan.truth.estimands if means is None else means)[index]
                    ),
                    variance=float(variance / multiple),
                    df=df,
                    rows=self._plan.fitted.rows,
                    adjusted_for=precision.imbalance,
                    inflation=inflation if kenward_roger else 1.0,
                    neglected=(inflation - 1) * (test.df == "estimated" and not kenward_roger),
                    boundary_bias=bias,
                    se_ratio=floored * (ratio if self._is_by_effect else 1.0),
                    claimed_se_ratio=1.0 if self._is_by_effect else ratio,
                )
            )
        return Comparisons(tuple(each), precision.tested)

    def _compute(self, counts: Floats, effect: float) -> _Precision:
        plan, alike = self._plan, groups(self._plan, counts)
        coefficients, misfit = departures(plan, effect) if plan.truth.strays else (None, None)
        fitted, is_wrong, boundaries = self._fitted(alike, counts, misfit)
        if coefficients is not None and misfit is not None:
            form = Information(plan, alike, counts, beside(plan, misfit), fitted).forms[0]
            coefficients = coefficients - residual_weights(form)[:-1]
        means = None
        if coefficients is not None and plan.mean_strays:
            means = estimates(plan, coefficients)
        information = Information(plan, alike, counts, self._rows, fitted)
        covariance = inverse(information.forms[0])
        claimed = tested = tested_covariance(plan, covariance)
        if is_wrong:

            def with_truth(sequence: int) -> Stacks:
                truth = true_stacks(plan, sequence)
                return fitted(sequence).combined(truth, lambda a, b: np.vstack([a[:1], b]))

            meat = Information(plan, alike, counts, self._rows, with_truth).forms[1]
            tested = tested_covariance(plan, covariance @ meat @ covariance)
        small_sample = None
        if self._estimates_df and boundaries:
            contrasts = padded_contrasts(plan, len(covariance)).reshape(
                *plan.fitted.contrasts.shape[:2], -1
            )
            small_sample = SmallSample(information, covariance, contrasts, boundaries)
        variances = effect_variances(plan, tested)
        imbalance = 0.0
        covariate = plan.cluster_covariate or plan.covariate
        if covariate and covariate.by_share and len(covariance) > plan.fitted.design.shape[2]:
            weights = covariance @ padded_contrasts(plan, len(covariance))[0]
            imbalance = round(information.imbalance(weights), 3)
        claimed = effect_variances(plan, claimed)
        return _Precision(tested, variances, claimed, small_sample, imbalance, means)

    def _fitted(self, alike: list[Group], counts: Floats, misfit: Floats | None) -> _Fitted:
        plan, method = self._plan, self._method
        assert method.structure is not None
        may_be_wrong = method.misspecified or plan.follows_effect
        if not self._estimates_df and not may_be_wrong:
            check_work(plan, alike, 0)
            return _Fitted(partial(true_stacks, plan), False, None)
        check_work(plan, alike, parameter_bound(method.structure, len(plan.visit_times)))
        space = Parameters(plan, method.structure)
        near = space.vector("near")
        fitted = space.stacks(near)
        if may_be_wrong and not (
            misfit is None
            and wrong_structure.is_allowed(space, near)
            and wrong_structure.holds_truth(plan, alike, fitted)
        ):
            settled = wrong_structure.limiting_parameters(plan, alike, counts, space, misfit)
            return _Fitted(space.stacks(settled), True, space.boundaries(settled))

        def at_truth(sequence: int) -> Stacks:
            truth = true_stacks(plan, sequence)
            return truth.combined(fitted(sequence), lambda a, b: np.vstack([a, b[1:]]))

        return _Fitted(at_truth, False, space.boundaries(near))


def _lost_by_chance(plan: Plan, method: Method) -> float:
    """Return a, where the variance is 1 + a / n times what the expected information gives.

    A random exposure makes the information itself random, and more so times a random age at entry.
    A fitted decay costs more than Kenward and Roger allow. Both factors are fitted to simulations.
    """
    if exposure := plan.random_exposure:
        ages = exposure.entry_sd**2 * (exposure.model == "acute")
        return scarcity(exposure) + 3.7 * ages / (ages + float(plan.times.var()) or 1)
    decays = method.structure is not None and "decay" in method.structure.cluster
    return 0.25 * bool(decays and plan.exposure.any(axis=1).all())


def _floored_errors(bias: float, df: float) -> float:
    """Return the ratio of standard errors that costs as much power as singular fits do.

    They raise the mean estimated variance by `bias`, and do so in the very trials that would have
    rejected. Up to 0.025 the variance ratio is 1 + bias. What passes that counts 2 df / (df + 4)
    times, as fitted to simulations.
    """
    small = min(max(bias, 0), _SMALL_BIAS)
    return (1 + small + 2 * min(max(bias - small, 0), 0.2) * df / (df + 4)) ** 0.5
