"""The t test of a binary or count mixed model, with between-within degrees of freedom."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from longplan.arrays import Floats
from longplan.formula import distributions
from longplan.formula.engines.glmm_variances import FittedVariance
from longplan.formula.engines.probit_terms import ProbitTerms, Term
from longplan.formula.information.design_rows import padded_contrasts
from longplan.formula.power import Sampling, power_of
from longplan.plan.analyses.random_terms import periods_of
from longplan.plan.analyses.strata import Strata
from longplan.plan.hypothesis import Hypothesis, tail_level
from longplan.plan.missing import chance_seen
from longplan.plan.model import Plan

_WHOLLY_BETWEEN = 0.9999


class BetweenWithin:
    """Describes that test, as `fitting.glmm.replicates` runs it.

    `glmm_variances` describes a model with more than intercepts. With intercepts alone, n units,
    v df and f = n / v, a comparison between units has its variance multiplied by f,
    and by the units' dispersion where their variance is fitted as 0. Let a share s of its variance
    come from the units' levels, whose own variance is a share r from their intercepts. With
    S² = chi-square / v, the test's variance over the true one is then

        s S² + (1 - s) min(f, S² / (1 - r)),

    which is the t distribution's own for s = 1, and else too large.
    """

    def __init__(
        self,
        plan: Plan,
        strata: Strata,
        counts: Floats,
        units: Floats,
        covariance: Floats,
        fitted: list[FittedVariance],
        *,
        added: Floats,
    ) -> None:
        """`units` (S, k, k) holds each unit's information, and `covariance` their sum's inverse.

        `added` is what non-adherence adds: see `added_variances`.
        """
        self._added = added
        self._strata, sizes = strata, plan.clusters.mean_size if plan.clusters else 1.0
        self._measurements = sizes * chance_seen(plan).sum(axis=1)
        self._units = strata.loading.any(axis=1) * (1.0 if strata.by_cluster else sizes)
        self._fitted, self._periods = fitted, _periods_seen(plan, strata)
        self._shares = np.ones(len(plan.fitted.contrasts))
        if plan.random_exposure is not None or plan.fitted.rows > 1:
            return
        level = np.pad(strata.level, (0, len(covariance) - len(strata.level)))
        loaded, rows = strata.loading.any(axis=1), padded_contrasts(plan, len(covariance))
        along, counts = units[loaded] @ level, counts[loaded]
        information = np.maximum(along @ level, 1e-300)
        between = (counts / information) @ (along @ covariance @ rows.T) ** 2
        self._shares = between / np.diag(rows @ covariance @ rows.T)
        truth = plan.truth.covariances
        outer = truth.cluster if strata.by_cluster and truth.cluster is not None else truth.subject
        self._reliability = outer.max() * float(counts @ information) / max(counts.sum(), 1e-300)

    def tested(self, sampling: Sampling, comparison: int, counts: Floats) -> Sampling:
        """Give a comparison's estimate its df, and its own power where that is not the t test's."""
        strata, units, share = self._strata, float(counts @ self._units), self._shares[comparison]
        periods, seen = np.array(counts @ self._periods), np.array(counts @ self._measurements)
        tested_share = np.array(min(share, 1) * strata.borrows[comparison])
        df, factor = map(
            float, strata.room(comparison, np.array(units), periods, seen, tested_share)
        )
        true, claimed = (1 + self._added[:, comparison]).tolist()
        sampling = replace(
            sampling, variance=sampling.variance * true, se_ratio=(claimed / true) ** 0.5
        )
        if strata.borrows[comparison]:  # half of Meier's term is the estimate's own
            inflated = 2 * float(share * (1 - share)) / max(units - strata.between_effects, 1)
            sampling = replace(sampling, df=df, inflation=1 + inflated)
            return ProbitTerms((Term(shift=-0.5 * inflated),)).applied(sampling)
        is_borrowed = not strata.is_between[comparison] and share <= _WHOLLY_BETWEEN
        sampling = replace(sampling, df=df, borrowed=float(share) * is_borrowed)
        if self._fitted:
            power = partial(self._fitted[comparison].power, sampling, float(counts.sum()), factor)
            return replace(sampling, own_power=power)
        if is_borrowed:  # ML's variance between units is too small
            return ProbitTerms((Term(shift=0.46 * share / max(units, 1)),)).applied(sampling)
        if not (strata.by_dispersion and strata.is_between[comparison]) or share > _WHOLLY_BETWEEN:
            return sampling
        return replace(sampling, own_power=partial(self._power, sampling, units, share))

    def _power(self, sampling: Sampling, units: float, share: float, test: Hypothesis) -> float:
        ratios, weights = distributions.ratio_rule(sampling.df)
        rest = np.minimum(units / sampling.df, ratios**2 / max(1 - self._reliability, 1e-9))
        tail = tail_level(test)
        by_t, by_z = (distributions.critical_value(tail, df) for df in (sampling.df, math.inf))
        errors = np.sqrt(share * ratios**2 + (1 - share) * rest) * (by_t / by_z if by_z else 1)
        errors *= sampling.se_ratio
        given = (replace(sampling, df=math.inf, se_ratio=float(error)) for error in errors)
        return float(weights @ [power_of(each, test) for each in given])


def _periods_seen(plan: Plan, strata: Strata) -> Floats:
    """Return the periods (S,) in which a unit is measured, and counts."""
    period = periods_of(plan)
    return np.count_nonzero(strata.loading @ np.eye(period.max() + 1)[period], axis=1) * 1.0
