"""From fits to decisions: does each replicate reject, and does its interval hold the truth?"""

import numpy as np
from scipy import special

from longplan.arrays import Flags, Floats
from longplan.fitting.contract import Fits, Status
from longplan.plan.hypothesis import Hypothesis, confidence_level, is_two_sided, tail_level


def has_interval(fits: Fits) -> Flags:
    """Return (R,): whether there is an estimate, with a standard error and df."""
    with np.errstate(all="ignore"):  # a failed fit holds anything
        return np.isfinite(fits.estimate + fits.se) & (fits.se > 0) & (fits.df > 0)


def is_tested(fits: Fits) -> Flags:
    """Return (R,): whether the fit ended well, and its test could be made."""
    testable = has_interval(fits) if fits.p_value is None else np.isfinite(fits.p_value)
    return (fits.status < Status.NOT_CONVERGED.value) & testable


def rejects(fits: Fits, hypothesis: Hypothesis) -> Flags:
    """Return (R,): whether the test rejects. A NaN never does."""
    if fits.p_value is not None:
        return p_values(fits, hypothesis) <= hypothesis.alpha
    tail = tail_level(hypothesis)
    return _exceeds(_distance_from_null(fits.estimate, hypothesis) / fits.se, fits.df, tail)


def p_values(fits: Fits, hypothesis: Hypothesis) -> Floats:
    """Return (R,): the p-values of the hypothesis itself, halving where it has one side."""
    if fits.p_value is None:
        return wald_p_value(fits.estimate, fits.se, fits.df, hypothesis)
    if is_two_sided(hypothesis) or fits.is_p_final:
        return fits.p_value
    wins = _distance_from_null(fits.estimate, hypothesis) > 0
    one_sided = np.where(wins, fits.p_value / 2, 1 - fits.p_value / 2)
    return np.where(np.isnan(fits.estimate), fits.p_value, one_sided)


def wald_p_value(estimate: Floats, se: Floats, df: Floats, hypothesis: Hypothesis) -> Floats:
    """Return the p-values of the hypothesis itself: one-sided, two-sided or of equivalence."""
    statistic = _distance_from_null(estimate, hypothesis) / np.where(se > 0, se, np.nan)
    return special.stdtr(df, -statistic) * (2 if is_two_sided(hypothesis) else 1)


def covers(fits: Fits, truth: float, hypothesis: Hypothesis) -> Flags:
    """Return (R,): whether Wald's interval holds the truth."""
    tail = (1 - confidence_level(hypothesis)) / 2
    return ~_exceeds(np.abs(fits.estimate - truth) / fits.se, fits.df, tail)


def _distance_from_null(estimate: Floats, hypothesis: Hypothesis) -> Floats:
    """Return how far each estimate lies inside the alternative; it is negative outside."""
    if hypothesis.equivalence is not None:
        low, high = hypothesis.equivalence
        return np.minimum(estimate - low, high - estimate)
    difference = estimate - hypothesis.margin
    if hypothesis.direction == "two-sided":
        return np.abs(difference)
    return difference if hypothesis.direction == "greater" else -difference


def _exceeds(statistic: Floats, df: Floats, tail: float) -> Flags:
    """Return whether each statistic is past the upper `tail` point of its t distribution.

    The t distribution costs as much as a fast fit, so it is evaluated only between the critical
    values of the fewest and the most degrees of freedom. A failed fit may have none, and then has
    no say in those.
    """
    has_df = df > 0
    extremes = df.min(where=has_df, initial=np.inf), df.max(where=has_df, initial=0)
    criticals = -special.stdtrit(extremes, tail)
    low, high = sorted(criticals) if (np.abs(criticals) < 1e50).all() else (-np.inf, np.inf)
    beyond = (statistic > high) & has_df
    doubtful = np.flatnonzero((statistic > low) & ~beyond & has_df)
    if doubtful.size:
        beyond[doubtful] = special.stdtr(df[doubtful], -statistic[doubtful]) < tail
    return beyond
