"""Where a GEE's test may reject too often under the null.

Each cause gives an excess of the level over alpha, relative to it, and they add up. The factors
are fitted to simulations: docs/validation.md.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from longplan.errors import InputError
from longplan.formula.cautions.scant import Reason, Scant
from longplan.formula.distributions import critical_value
from longplan.formula.engines.gee import GeeEngine
from longplan.formula.power import FEWEST_DF
from longplan.plan.analyses.significance import TESTS
from longplan.plan.families.base import Discrete
from longplan.plan.hypothesis import is_two_sided, tail_level

NOTABLE_EXCESS = 0.11  # the real one may be twice that
_MOST_LEVEL = 1.2  # times alpha
_AS_EXCESS = NOTABLE_EXCESS / (_MOST_LEVEL - 1)  # for a derived level, which is not halved
_PREFER = " Leave out analysis.test for one that holds its level better."


def gee_reasons(scant: Scant) -> Iterator[Reason]:
    """A sandwich takes the working correlation as known, though the estimate may move with it."""
    sampling, test, family = scant.sampling, scant.method.test, scant.plan.family
    is_plain = test.df != "leverage" and not test.pools_variance
    if is_plain and scant.counts.min() < 40:
        yield from _about_leverage(scant)
    fitted = (1.6 + scant.shared) * sampling.mixing / scant.units**0.5
    fitted += (0.15 if test.pools_variance else 0.55) * sampling.unsteady
    uneven, skewed = _of_uneven_variances(scant), 0.0
    if isinstance(family, Discrete):
        skewed = _of_score(scant) if test.pools_variance else _of_wald(scant, family, is_plain)
    if max(fitted + uneven - _caution(scant), 0) + skewed <= NOTABLE_EXCESS:
        return
    if skewed > max(fitted, uneven):
        reason = "The outcome is skewed for this n, so the test can reject too often."
        yield "skewed-outcome", reason + _PREFER * (is_plain and not scant.plan.clusters)
    elif uneven > fitted:
        yield (
            "uneven-variances",
            f"A few of the {scant.size} hold more of the variance than the working model has it, "
            "so the test can reject too often.",
        )
    else:
        yield (
            "fitted-working",
            f"With {scant.size}, the estimate moves with the fitted working correlation, so the "
            "test can reject too often.",
        )


def _about_leverage(scant: Scant) -> Iterator[Reason]:
    """Take the statistic to have the t distribution of Bell and McCaffrey's df."""
    plan, counts, weakest = scant.plan, scant.counts, scant.weakest
    sampling, tail = weakest.sampling, tail_level(weakest.hypothesis)
    engine = GeeEngine(plan, replace(plan.methods[0], test=TESTS["bell-mccaffrey"]))
    df = max(engine.at(counts, 0.0).each[weakest.index].df, FEWEST_DF)
    critical = critical_value(tail, sampling.df) * sampling.se_ratio
    if sampling.df > 1.3 * df and special.stdtr(df, -critical) > _MOST_LEVEL * tail:
        yield (
            "lopsided-sandwich",
            f"The sandwich rests on few {'clusters' if plan.clusters else 'subjects'}, with about "
            f"{df:.2g} df, so this test rejects too often.{_PREFER}",
        )


def _of_uneven_variances(scant: Scant) -> float:
    """Take the statistic to have the t distribution of the true variances' df."""
    unevenness, df = max(scant.sampling.unevenness, 0), scant.df
    if not unevenness:
        return 0.0
    tail = tail_level(scant.weakest.hypothesis)
    level = special.stdtr(1 / (1 / df + unevenness), -critical_value(tail, df)) / tail
    return 0.9 * float(level - 1)


def _caution(scant: Scant) -> float:
    """The leverages' df are too few for a very small arm, which keeps the level below alpha."""
    if scant.has_sequences or scant.method.test.df != "leverage":
        return 0.0
    return 4 * max(1 / scant.df - 1 / max(scant.units - len(scant.counts), 1), 0) / scant.df


def _of_score(scant: Scant) -> float:
    """A pooled covariance suits skewed outcomes ill when its pairs of visits differ in subjects."""
    events = scant.events(scant.weakest.hypothesis.nulls[0]).least
    excess = 1.2 * scant.lost * scant.correlation / events**0.5 + _leaning_score(scant)
    excess += 4 * scant.lost * scant.correlation**2 / events * (len(scant.counts) == 1)
    if scant.plan.pieces:  # a count that is cut short is pooled with whole ones
        excess += _AS_EXCESS * max(scant.level - 1, 0)
    return excess + 0.15 * math.log(max(scant.dispersion, 1)) / scant.units**0.5


def _leaning_score(scant: Scant) -> float:
    """Edgeworth's terms, for a statistic whose variance is estimated along with it.

    With two sides, what one gains in the first term the other loses. One arm has a large second.
    """
    engine, hypothesis, is_one_arm = scant.engine, scant.weakest.hypothesis, len(scant.counts) == 1
    assert isinstance(engine, GeeEngine)
    critical, excess = critical_value(tail_level(hypothesis), math.inf), 0.0
    sides = {"greater": [(0, 1)], "less": [(1, -1)]}.get(hypothesis.direction, [(0, 1), (1, -1)])
    for end, sign in [(0, 0)] * is_one_arm if is_two_sided(hypothesis) else sides:
        null = hypothesis.nulls[end]
        try:
            score = engine.score(scant.counts, null, scant.weakest.index, null)
        except InputError:  # no risk lies that far from the control's
            continue
        term = score.skewness * (critical**2 - 1) / 6 - score.coupling * critical**2 / 2
        second = 1.5 * score.coupling**2 * is_one_arm
        excess = max(excess, 0.73 * _excess(max(sign * term, 0), critical) + second)
    return excess


def _of_wald(scant: Scant, family: Discrete, is_plain: bool) -> float:
    """`bunching` is the squared CV of the clusters' means, and `spread` the log dispersion."""
    hypothesis = scant.weakest.hypothesis
    events, spread = scant.events(hypothesis.nulls[0]).least, math.log(max(scant.dispersion, 1))
    bunching = scant.shared * float(scant.counts.min()) / events * (not scant.has_sequences)
    excess = 0.11 * spread / events**0.5
    fading, is_ratio = min(25 / float(scant.counts.min()), 1) ** 0.5, family.link.gives_ratios
    excess += fading * bunching * (0.12 * spread + 0.135 * scant.shared * is_ratio)
    excess += 0.37 * bunching**2 / events**0.5 * (not is_two_sided(hypothesis))
    excess += 5.5 * scant.sampling.reweighting * (scant.has_baseline or not is_ratio)
    excess += 0.6 * scant.is_one_arm * (1 + spread) / events**0.5
    excess += 0.5 * scant.size_variance * spread / scant.units**0.5
    if is_plain:
        excess += 0.12 * spread / events**0.5 + 1.2 * scant.correlation / events
    return max(excess, _AS_EXCESS * _leaning_wald(scant, family))


def _leaning_wald(scant: Scant, family: Discrete) -> float:
    """Judge one side of Wald's test by the skewness of the arms' means at one visit."""
    plan, weakest, sizes = scant.plan, scant.weakest, scant.counts
    hypothesis = weakest.hypothesis
    if is_two_sided(hypothesis) or (plan.exposure[0].any() and len(sizes) > 1):
        return 0.0  # what one tail, or one sequence, gains, another loses
    if plan.clusters and (shared := plan.truth.covariances.cluster) is not None:
        members = plan.clusters.mean_size
        sizes = sizes * members / (1 + (members - 1) * shared[:, -1, -1])
    means = family.link.mean(plan.truth.predictors(hypothesis.nulls[0]))[:, -1]
    if family.is_binary:
        means = means.clip(1e-6, 1 - 1e-6)
    skews = family.skewness(means) / np.sqrt(sizes)
    arms = [0, weakest.index + 1][: len(sizes)]
    shares = 1 / sizes[arms] / (1 / sizes[arms]).sum()
    lean = float(shares**1.5 * skews[arms] @ [-1, 1][-len(arms) :])
    critical = critical_value(tail_level(hypothesis), math.inf)
    # A ratio's scale takes out most of what a standard error from the same data adds.
    term = abs(critical**2 - 1 if family.link.gives_ratios else 2 * critical**2 + 1) / 6
    return _excess(abs(lean) * term, critical)


def _excess(term: float, critical: float) -> float:
    """Return that of a tail of Phi(-c) + term × phi(c)."""
    density = math.exp(-(critical**2) / 2) / math.sqrt(2 * math.pi)
    return float(term * density / special.ndtr(-critical))
