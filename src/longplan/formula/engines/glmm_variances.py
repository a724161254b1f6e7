"""The t test of a binary or count mixed model that has more than random intercepts.

The estimate's variance V depends on the units' variances and covariances t. In the normal model
with the same precision P, let C be the derivatives of a unit's covariance by t, and sum over units:

    I_kl = tr(P C_k P C_l) / 2 is the information about t,
    g_k = dV / dt_k = a'X'P C_k P X a, with a = Phi × contrast, and
    -I^-1 h, with h_k = tr(Phi X'P C_k P X) / 2, is the bias of maximum likelihood.

The fitted V is taken as a chi-square variable with the mean and variance that these give. It stops
at a floor, where the variance that moves it most is fitted as 0.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from longplan.arrays import Floats
from longplan.formula import distributions
from longplan.formula.engines.probit_terms import ProbitTerms, Term
from longplan.formula.information.design_rows import padded_contrasts
from longplan.formula.power import Sampling, power_of
from longplan.plan.analyses.method import Structure
from longplan.plan.analyses.random_terms import directions, random_terms, true_entries
from longplan.plan.hypothesis import Hypothesis, tail_level
from longplan.plan.model import Plan

_UNMOVED = 0.01  # n Var(fitted V / V), which is about 2 for an effect between units


@dataclass(frozen=True)
class FittedVariance:
    """The fitted V over the true one, in a study of `units`."""

    units: float
    bias: float
    variance: float
    floor: float
    has_sites: bool

    def power(self, sampling: Sampling, units: float, factor: float, test: Hypothesis) -> float:
        """Return that of the t test whose V is multiplied by `factor`."""
        mean = max(1 + self.bias * self.units / units, 0.05)
        df = 2 * mean / max(self.variance * self.units / units, 1e-12)
        lowest = math.sqrt(self.floor / mean)
        ratios, weights = distributions.ratio_rule(max(df, 0.5), lowest)
        ratios, weights = np.append(ratios, lowest), np.append(weights, 1 - weights.sum())
        tail = tail_level(test)
        by_t, by_z = (distributions.critical_value(tail, df) for df in (sampling.df, math.inf))
        errors = (
            ratios * sampling.se_ratio * math.sqrt(mean * factor) * (by_t / by_z if by_z else 1)
        )
        given = (replace(sampling, df=math.inf, se_ratio=float(error)) for error in errors)
        power = float(weights @ [power_of(each, test) for each in given])
        # Fits on the floor have more spread than this gives them, unless no variance moves V.
        on_floor = float(weights[-1]) * min(self.variance * self.units / _UNMOVED, 1)
        shift = 0.1 * (1 - mean)
        shift += self.has_sites * on_floor * (1 / units - 0.34 / units**0.5)
        stretch = -0.025 * on_floor - 0.85 * sampling.borrowed / units
        terms = ProbitTerms((Term(stretch, shift),))
        return power_of(terms.applied(replace(sampling, own_power=lambda _: power)), test)


class UnitVariances:
    """The random effects of the independent units: clusters, or else subjects."""

    def __init__(self, plan: Plan, structure: Structure) -> None:
        terms = random_terms(plan, structure)
        own = [
            (term, entries)
            for term, entries in zip(terms, true_entries(plan, terms), strict=True)
            if (term.level != "subject") == (plan.clusters is not None)
        ]
        self._plan = plan
        self._directions = [one for term, _ in own for one in directions(plan, term)]
        self._room = np.array([room for _, entries in own for room in _room_to_fall(entries)])

    def fitted(self, counts: Floats, precisions: Floats, phi: Floats) -> list[FittedVariance]:
        """Describe each comparison, from the precisions (S, T, T) and covariance Phi (p, p)."""
        if not self._directions:
            return []
        design = self._plan.fitted.design
        size = design.shape[2]
        phi, weighted = phi[:size, :size], precisions @ design
        moves = np.array(self._directions)  # (k, S, T, T)
        products = precisions @ moves
        information = np.einsum("s,ksij,lsji->kl", counts, products, products, optimize=True) / 2
        spread = np.linalg.pinv(information, hermitian=True)
        forms = np.tensordot(counts, weighted.mT @ moves @ weighted, (0, 1))
        bias, found = -spread @ (forms * phi).sum(axis=(1, 2)) / 2, []
        for contrast in padded_contrasts(self._plan, size):
            along = phi @ contrast
            slopes = along @ forms @ along / (along @ contrast)
            moved = spread @ slopes
            variance = float(slopes @ moved)
            sds = np.sqrt(np.diag(spread).clip(1e-300))  # 0 for a variance that nothing tells of
            closeness = np.where(np.isfinite(self._room), moved / sds, -np.inf)
            most = int(closeness.argmax())
            fall = self._room[most] * variance / moved[most] if moved[most] > 0 else 1.0
            floor = float(np.clip(1 - fall, 1e-6, 1))
            moments = float(slopes @ bias), variance, floor
            found.append(FittedVariance(float(counts.sum()), *moments, self._plan.is_multisite))
        return found


def _room_to_fall(entries: Floats) -> list[float]:
    """Return how far each entry of a covariance may fall by itself. Only variances are limited."""
    if len(entries) == 1:
        return [max(entries[0], 0)]
    first, both, second = entries
    determinant = max(first * second - both**2, 0)
    by_first = determinant / second if second > 1e-12 else first
    return [by_first, math.inf, determinant / first if first > 1e-12 else second]
