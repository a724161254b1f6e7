"""From the distribution of an estimate to the power of its test."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol, TypeVar

import numpy as np
from scipy import special

from longplan.arrays import Floats
from longplan.formula import distributions
from longplan.plan.analyses.method import Method
from longplan.plan.hypothesis import Hypothesis, tail_level

Numbers = TypeVar("Numbers", float, Floats)

FEWEST_DF = 0.2  # with fewer, a test cannot be run
_MOST_NEGLECTED = 0.15  # beyond it, a second-order term is no guide


@dataclass(frozen=True, kw_only=True, slots=True)
class Sampling:
    """How one comparison's estimate is distributed, and what its test assumes.

    For a joint test of several `rows`, mean² / variance is the noncentrality.
    """

    mean: float
    variance: float  # with the covariance known
    df: float  # infinite for z
    rows: int = 1
    inflation: float = 1.0  # of the variance, by estimating the covariance; where allowed for
    se_ratio: float = 1.0  # the test's standard error over the true one, where allowed for
    adjusted_for: float = 0  # baseline variables, whose imbalance costs precision
    claimed_se_ratio: float = 1.0  # as se_ratio, but it misses the level; only for a warning
    valid_df: float | None = None  # of the valid test whose power is then shown, if not `df`
    neglected: float = 0.0  # as inflation - 1, where the test does not allow for it
    boundary_bias: float = 0.0  # of the estimated variance, relative, from singular fits
    singular: float = 0.0  # the expected number of boundaries that a fit reaches
    attendance: float = 0.0  # the mean relative rise in the variance from who attends by chance
    borrowed: float = 0.0  # the share of its variance that a within-unit effect has from between
    mixing: float = 0.0  # b (1 - b), for the share b of a GEE's estimate that is between units
    reweighting: float = 0.0  # the share of variance that a GEE's fitted weights may add
    unevenness: float = 0.0  # what 1 / df would gain from its units' true variances
    unsteady: float = 0.0  # of an unstructured working correlation: see `instability`
    epsilon: float = 1.0  # a joint test's numerator has rows × epsilon df
    roughness: float = 0.0  # the size of the terms that `own_power` has only roughly
    lost: float = 0.0  # the chance that there is no estimate, where allowed for
    unfitted: float = 0.0  # the chance that too few attend to fit an unstructured covariance
    # The power of a test that the numbers above do not describe.
    own_power: Callable[[Hypothesis], float] | None = None

    def is_biased_for(self, truth: float) -> bool:
        """Say whether the mean is off by over 0.5% of the truth plus 0.001 standard errors."""
        return abs(self.mean - truth) > 0.005 * abs(truth) + 1e-3 * self.variance**0.5


@dataclass(frozen=True, slots=True, eq=False)
class Comparisons:
    each: tuple[Sampling, ...]
    covariance: Floats | None = None  # of their estimates, when there are several
    moves: bool = False  # whether the standard errors move with the arms' means
    are_apart: bool = False  # whether each arm's variance is estimated from that arm alone


class Engine(Protocol):
    """The formula of one analysis of one plan."""

    def at(self, counts: Floats, effect: float) -> Comparisons:
        """Return the estimates' distribution for counts (S,), which may be fractional."""

    def check(self, effect: float) -> None:
        """Raise `InputError` if no data can have this effect."""


def plain_df(method: Method, units: float) -> float:
    """Return the df of a test that does not estimate them."""
    if method.test.df != "units":
        return math.inf
    return method.stated_df or units - method.lost_df


def power_of(sampling: Sampling, hypothesis: Hypothesis) -> float:
    """Return the chance of rejecting. A two-sided test counts both tails.

    In a regression with k baseline variables and v residual df, chance imbalance divides the
    variance by a Beta((v + 1) / 2, k / 2) variable, over which the power is averaged.
    """
    if sampling.valid_df is not None:
        sampling = replace(sampling, df=sampling.valid_df, valid_df=None)
    if sampling.df < FEWEST_DF:
        return 0.0
    if sampling.own_power is not None:
        return min(max(sampling.own_power(hypothesis), 0.0), 1.0)
    if sampling.neglected > 1e-12:
        terms = sampling.neglected, sampling.boundary_bias
        neglected, bias = credited(hypothesis, sampling.mean, sampling.variance, *terms)
        sampling = as_run(sampling, float(neglected), float(bias))
    sd = math.sqrt(sampling.variance * sampling.inflation)
    if sampling.adjusted_for and sampling.df < 1e7:
        places, weights = distributions.unit_rule(1)
        # Squaring the places puts more of them in the long lower tail.
        kept = special.betaincinv((sampling.df + 1) / 2, sampling.adjusted_for / 2, places**2)
        powers = [_power(sampling, sd / math.sqrt(share), hypothesis) for share in kept]
        power = float(2 * places * weights @ powers)
    else:
        power = _power(sampling, sd, hypothesis)
    if math.isnan(power):
        raise ArithmeticError(f"The power of {sampling} could not be computed.")
    return min(max(power, 0.0), 1.0)


def as_run(sampling: Sampling, neglected: float, bias: float) -> Sampling:
    """Return the test with its covariance estimated, for that L and B: see `second_order`."""
    inflation, se_ratio = second_order(neglected, bias)
    return replace(
        sampling,
        inflation=sampling.inflation * inflation,
        se_ratio=sampling.se_ratio * se_ratio,
        neglected=0.0,
    )


def second_order(neglected: Numbers, bias: Numbers) -> tuple[Numbers, Numbers]:
    """Return the inflation and the se_ratio, of the same shape as the arguments.

    With L neglected and a boundary bias B, the estimate's variance is 1 + L times that for a
    known covariance, while its estimated variance averages 1 - L + B times that.
    """
    return 1 + neglected, np.sqrt(np.maximum(1 - neglected + bias, 0.25) / (1 + neglected))


def credited(
    hypothesis: Hypothesis, mean: Numbers, variance: Numbers, neglected: Numbers, bias: Numbers
) -> tuple[Numbers, Numbers]:
    """Limit L and B, so that the power is alpha under the null and rises with n.

    L fades out within two standard errors of the null. B counts only as far as it offsets L, so
    that balanced designs keep their textbook power.
    """
    low, high = hypothesis.nulls
    squared_distance = np.minimum((mean - low) ** 2, (mean - high) ** 2) / variance
    limited = np.minimum(np.maximum(neglected, 0), _MOST_NEGLECTED) * np.minimum(
        squared_distance / 4, 1
    )
    return limited, np.minimum(np.maximum(bias, 0), 2 * limited)


def _power(sampling: Sampling, sd: float, hypothesis: Hypothesis) -> float:
    df, shift = sampling.df, (sampling.mean - hypothesis.margin) / sd
    if sampling.rows > 1:
        return distributions.f_tail(
            hypothesis.alpha, sampling.rows * sampling.epsilon, df, shift**2, sampling.se_ratio
        )
    critical = sampling.se_ratio * distributions.critical_value(tail_level(hypothesis), df)
    if hypothesis.equivalence:
        low, high = hypothesis.equivalence
        above, below = (sampling.mean - low) / sd, (high - sampling.mean) / sd
        return distributions.between_tests(critical, above, below, df)
    above = distributions.t_tail(critical, shift, df) if hypothesis.direction != "less" else 0.0
    below = distributions.t_tail(critical, -shift, df) if hypothesis.direction != "greater" else 0.0
    return above + below
