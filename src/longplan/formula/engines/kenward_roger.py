"""What Kenward and Roger's test allows for when it is the default.

The terms follow from the design, and their factors are fitted to simulations: docs/methods.md.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

from longplan.formula.engines.probit_terms import ProbitTerms, Term
from longplan.formula.information.attendance import Attendance
from longplan.formula.information.small_sample import SingularFits
from longplan.formula.power import Sampling, power_of
from longplan.plan.analyses.method import Structure
from longplan.plan.hypothesis import Hypothesis
from longplan.plan.model import Plan
from longplan.plan.random_exposure import scarcity

_SMALL_BIAS, _MOST_BIAS = 0.025, 0.2  # of an estimated variance
_MOST_INFLATED = 0.3  # beyond it, the inflation is no guide to further terms


class Chances(NamedTuple):
    """What varies from trial to trial in one comparison, at some counts."""

    attendance: Attendance
    drift: float  # see `misfit.drifts`
    skewness: float  # of the estimate, from non-adherence


class Allowances:
    """Singular fits, the `Chances`, a random exposure, a fitted decay and fits that fail.

    A random exposure makes the information itself random, and more so times a random age at entry.
    A fitted decay costs more than Kenward and Roger allow, and a poorly estimated covariance less,
    unless its fit often ends on a boundary.
    """

    def __init__(self, plan: Plan, structure: Structure) -> None:
        # Balanced clusters with an intercept alone keep the power that textbooks give them.
        is_plain = structure.cluster == ("intercept",)
        self._is_textbook = is_plain and not plan.missingness.dropout.any()
        self._decays, self._varies = "decay" in structure.cluster, "effect" in structure.cluster
        self._has_clusters, self._has_groups = plan.clusters is not None, plan.has_groups
        self._has_slopes = structure.slope or "slope" in structure.cluster
        self._switches_on_lines = "slope" in structure.cluster and plan.exposure.any(axis=1).all()
        # Over n, the relative rise in the variance, and the stretch.
        self._lost = _cost_of_decay(plan) if self._decays else 0.0
        self._stretch = 0.0
        if exposure := plan.random_exposure:
            ages = exposure.entry_sd**2 * (exposure.model == "acute")
            ages /= ages + float(plan.times.var()) or 1
            self._lost, self._stretch = scarcity(exposure) + 3.7 * ages, -0.54 - 2 * ages

    def applied(
        self,
        sampling: Sampling,
        units: float,
        singular: SingularFits,
        chances: Chances,
        multiple: float,
    ) -> Sampling:
        """Return the sampling of a study of `units`, a `multiple` of those of `chances`."""
        passing, drifted, df = sampling.attendance, 1 + 1.6 * chances.drift, max(sampling.df, 1)
        inflation = sampling.inflation * (1 + self._lost / units)
        stretch = self._stretch / units - 0.78 * passing
        shift, floored = -0.15 * passing - 1.9 * chances.drift / units, 1.0
        if not self._is_textbook:
            floored, inflated = _floored_errors(singular.bias, sampling.df), inflation - 1
            inflated, reached = min(inflated, _MOST_INFLATED), singular.reached
            stretch += 0.3 * sampling.rows * (floored - 1) + 0.2 * inflated * self._decays
            shift += 0.15 * (floored - 1) + inflated * (0.64 * inflated - 0.19 * reached)
            shift += 0.07 * inflated * self._has_slopes - 0.12 * singular.overlap
            stretch -= 0.55 * self._has_groups * reached / df
            shift += 1.1 * self._has_groups * reached / units
            if self._has_clusters:
                stretch += (3.4 * (floored - 1) - 0.17 * self._varies) / df
                shift += (0.86 * inflated - 1.6 * (floored - 1) * self._has_slopes) / df
                shift -= 0.11 * inflated * reached + 27 * passing / df
                shift += 0.21 * singular.overlap * self._switches_on_lines
                floored *= (1 + min(max(singular.bias, -_MOST_BIAS), 0)) ** 0.5
            else:
                stretch, shift = stretch - 1.6 * inflated / df, shift + 0.04 * inflated
        sampling = replace(
            sampling,
            inflation=inflation * (1 + chances.attendance.lasting) * drifted,
            se_ratio=sampling.se_ratio * floored / drifted**0.5,
        )
        leaning = Term(chances.skewness / 2 / multiple**0.5, by_n=0.5)
        sampling = ProbitTerms((Term(stretch, shift), leaning)).applied(sampling)
        if sampling.unfitted:
            return replace(sampling, own_power=partial(_power_with_failures, sampling))
        return sampling


def _cost_of_decay(plan: Plan) -> float:
    """Return n times the relative rise in the variance: in a crossover, a wedge, or else arms."""
    if (plan.scheduled[:, 1:] & (plan.exposure[:, 1:] == 0) & (plan.exposure[:, :-1] != 0)).any():
        return 0.52
    return 0.25 if plan.exposure.any(axis=1).all() else 0.07


def _power_with_failures(sampling: Sampling, hypothesis: Hypothesis) -> float:
    """Return P (1 - f^(1 + 1.4 (1 - P))), for a power P and a chance f of no fit.

    The trials that fail are those with the least data, and many would not have rejected anyway.
    """
    power = power_of(sampling, hypothesis)
    return float(power * (1 - sampling.unfitted ** (1 + 1.4 * (1 - power))))


def _floored_errors(bias: float, df: float) -> float:
    """Return the ratio of standard errors that costs as much power as singular fits do.

    They raise the mean estimated variance by `bias`, and do so in the very trials that would have
    rejected. Up to 0.025 the variance ratio is 1 + bias. What passes that counts 2 df / (df + 4)
    times.
    """
    small = min(max(bias, 0), _SMALL_BIAS)
    return (1 + small + 2 * min(max(bias - small, 0), _MOST_BIAS) * df / (df + 4)) ** 0.5
