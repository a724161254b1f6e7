"""Normal outcomes analysed by likelihood: generalised least squares."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from longplan.arrays import Floats
from longplan.formula.engines.kenward_roger import Allowances, Chances
from longplan.formula.information import wrong_structure
from longplan.formula.information.attendance import attendance
from longplan.formula.information.contrasts import ByShares, effect_variances, tested_covariance
from longplan.formula.information.design_rows import moment_rows, padded_contrasts
from longplan.formula.information.misfit import (
    beside,
    departures,
    drifts,
    estimates,
    residual_weights,
)
from longplan.formula.information.mixture import skewnesses
from longplan.formula.information.parameters import Boundaries, Parameters, parameter_bound
from longplan.formula.information.small_sample import SingularFits, SmallSample
from longplan.formula.information.study import (
    Group,
    Information,
    Stacks,
    check_work,
    groups,
    inverse,
    true_stacks,
)
from longplan.formula.information.thin_visits import failing_chance, thin_sets
from longplan.formula.power import Comparisons, Sampling, plain_df
from longplan.plan.analyses.method import Method
from longplan.plan.model import Plan


@dataclass(frozen=True, eq=False)
class _Precision:
    tested: Floats
    variances: Floats
    claimed: Floats  # the variances that the fitted model believes
    small_sample: SmallSample | None
    chances: list[Chances]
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
        self._thin_sets = thin_sets(plan, method.structure) if method.structure else []
        self._allowances = None
        if method.is_default_test and method.test.inflates_variance and method.structure:
            self._allowances = Allowances(plan, method.structure)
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
        kenward_roger, failing = test.inflates_variance, failing_chance(self._thin_sets, counts)
        means = effect * self._plan.truth.estimands if precision.means is None else precision.means
        for index, variance in enumerate(precision.variances):
            df, inflation, singular = plain_df(self._method, units), 1.0, SingularFits()
            if small_sample := precision.small_sample:
                df, inflation, singular = small_sample.terms(index, multiple, kenward_roger)
            ratio = float(precision.claimed[index] / variance) ** 0.5
            chances = precision.chances[index]
            sampling = Sampling(
                mean=float(means[index]),
                variance=float(variance / multiple),
                df=df,
                rows=self._plan.fitted.rows,
                adjusted_for=precision.imbalance,
                inflation=inflation if kenward_roger else 1.0,
                neglected=(inflation - 1) * (test.df == "estimated" and not kenward_roger),
                boundary_bias=singular.bias,
                singular=singular.reached,
                attendance=chances.attendance.passing / multiple,
                unfitted=failing,
                se_ratio=ratio if self._is_by_effect else 1.0,
                claimed_se_ratio=1.0 if self._is_by_effect else ratio,
            )
            if self._allowances and df > 0:
                sampling = self._allowances.applied(sampling, units, singular, chances, multiple)
            each.append(sampling)
        return Comparisons(tuple(each), precision.tested)

    def _compute(self, counts: Floats, effect: float) -> _Precision:
        plan, alike = self._plan, groups(self._plan, counts)
        coefficients, misfit = departures(plan, effect) if plan.truth.strays else (None, None)
        fitted, is_wrong, boundaries = self._fitted(alike, counts, misfit)
        drifting = np.zeros(len(plan.fitted.contrasts))
        if coefficients is not None and misfit is not None:
            with_misfit = Information(plan, alike, counts, beside(plan, misfit), fitted)
            coefficients = coefficients - residual_weights(with_misfit.forms[0])[:-1]
            if self._allowances and plan.fitted.rows == 1:
                drifting = drifts(plan, with_misfit)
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
        uneven = attendance(plan, counts, information, covariance, plan.fitted.design)
        skews = skewnesses(plan, counts, information, tested)
        chances = list(map(Chances, uneven, drifting.tolist(), skews.tolist()))
        return _Precision(tested, variances, claimed, small_sample, chances, imbalance, means)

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
