"""Ordinary regressions on each subject's pre and post means (Frison and Pocock 1992)."""

import math

import numpy as np

from longplan.arrays import Floats
from longplan.formula.distributions import unit_rule
from longplan.formula.engines.probit_terms import ProbitTerms, Term
from longplan.formula.information.mixture import is_skewed, third_cumulants
from longplan.formula.power import Comparisons, Sampling, plain_df
from longplan.plan.analyses.method import Method
from longplan.plan.clusters import size_distribution
from longplan.plan.missing import patterns
from longplan.plan.model import Plan


class SummaryEngine:
    """The estimate is the arms' difference in post - slope × pre.

    The slope is 0 for `post`, 1 for `change`, and for `ancova` the pooled regression slope.
    """

    def __init__(self, plan: Plan, method: Method) -> None:
        assert method.summary is not None
        self._plan, self._method, self._scale = plan, method, method.summary.scale
        self._arms = []
        both = np.array([method.summary.pre, method.summary.post])
        self._signs = np.array([-1, 1] if plan.members is None else [1, -1, -1, 1])
        for arm in range(len(self._signs)):
            found = patterns(plan, arm)
            weights = found.seen[:, None] * both  # (K, 2, T)
            sums = weights.sum(axis=2, keepdims=True)
            usable = (sums[:, both.any(axis=1), 0] > 0).all(axis=1)
            self._arms.append((found.weights[usable], (weights / np.where(sums, sums, 1))[usable]))

    def check(self, effect: float) -> None:
        """Any effect is possible."""

    def at(self, counts: Floats, effect: float) -> Comparisons:
        each = (self._unit(arm, counts, effect) for arm in range(len(counts)))
        units, means, covariances = map(np.array, zip(*each, strict=True))
        pooled, model = np.tensordot(units / units.sum(), covariances, 1), self._method.model
        slope = pooled[0, 1] / pooled[0, 0] if model == "ancova" else float(model == "change")
        weights = np.array([-slope, 1]) / self._scale
        parts = weights @ covariances @ weights / units
        variance, adjusted = float(parts.sum()), self._method.lost_df - len(counts)
        left = units - 1 - adjusted * units / units.sum()
        welch = float(variance**2 / (parts**2 / left).sum()) if left.min() > 0 else 0.0
        claimed = float(weights @ pooled @ weights * (1 / units).sum())
        ratio, df = (claimed / variance) ** 0.5, plain_df(self._method, float(units.sum()))
        if self._method.test.df == "estimated":
            ratio, df = 1.0, welch
        is_invalid = ratio < 0.99 and self._plan.truth.covariances.sd_ratio != 1
        # The mean of 1 / k, for a binomial number k of units left, is above 1 over its mean.
        chance = parts @ ((1 - units / counts).clip(0) / np.maximum(units, 1)) / variance
        sampling = Sampling(
            mean=float(self._signs @ means @ weights),
            variance=variance,
            df=df,
            inflation=1 + float(chance) * self._method.is_default_test,
            valid_df=welch if is_invalid and math.isfinite(df) else None,
            adjusted_for=adjusted * (self._method.stated_df is None),
            se_ratio=max(ratio, 1.0),  # too large a pooled error costs power; too small earns none
            claimed_se_ratio=ratio,
        )
        if self._method.is_default_test and is_skewed(self._plan):
            visits = [weights @ np.tensordot(*arm, 1) / arm[0].sum() for arm in self._arms]
            loads = np.array([visits]) * (self._signs / units / variance**0.5)[:, None]
            skewness = float(third_cumulants(self._plan, units, loads)[0])
            sampling = ProbitTerms((Term(skewness / 2, by_n=0.5),)).applied(sampling)
        return Comparisons((sampling,))

    def _unit(self, arm: int, counts: Floats, effect: float) -> tuple[float, Floats, Floats]:
        """Return an arm's usable units, and the mean (2,) and covariance (2, 2) of a unit."""
        plan, (shares, weights) = self._plan, self._arms[arm]
        usable, truth = shares.sum(), plan.truth.covariances
        shares = shares / usable
        shared = 0 * truth.subject[arm] if truth.cluster is None else truth.cluster[arm]
        means = weights @ (plan.truth.predictors(effect)[arm] - plan.truth.control_mean[0])
        centred = means - shares @ means
        subject = np.tensordot(shares, weights @ (truth.subject[arm] + shared) @ weights.mT, 1)
        subject += (centred.T * shares) @ centred
        average = np.tensordot(shares, weights, 1)
        cluster = average @ shared @ average.T
        sizes, size_weights = size_distribution(plan, counts, arm)
        sizes = np.maximum(sizes, 1)
        present = 1 - max(1 - usable, 0) ** sizes  # a unit counts if any of its subjects does
        reciprocals = present**2 / (sizes * usable)
        if self._method.is_default_test and plan.clusters and usable < 1 - 1e-9:
            reciprocals = mean_reciprocal(sizes, usable)
        per_subject = size_weights @ reciprocals / (size_weights @ present)
        covariance = cluster + (subject - cluster) * per_subject
        return counts[arm] * (size_weights @ present), shares @ means, covariance


def mean_reciprocal(sizes: Floats, chance: float) -> Floats:
    """Return the mean (Z,) of 1 / k, or 0 for k = 0, where k is binomial with each of `sizes` (Z,).

    For a size m and q = 1 - chance it is the integral from q^m to 1 of

        (v - q^m) v^(1/m - 1) / (m (v^(1/m) - q)) dv,

    which also serves for sizes that are not whole.
    """
    places, weights = unit_rule(2)
    empty = (1 - chance) ** sizes
    values = empty + np.outer(places, 1 - empty)
    roots = values ** (1 / sizes)
    return (
        weights @ ((values - empty) * roots / (values * (roots - 1 + chance))) * (1 - empty) / sizes
    )
