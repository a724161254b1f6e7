"""Where a test may reject too often under the null. docs/validation.md has the evidence."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from longplan.arrays import Floats
from longplan.document import percent
from longplan.errors import InputError
from longplan.formula.cautions.scant import Reason, Scant
from longplan.formula.distributions import critical_value
from longplan.formula.engines.gee import GeeEngine
from longplan.formula.information.parameters import parameter_bound
from longplan.formula.power import FEWEST_DF, as_run, power_of
from longplan.formula.solving.problem import Weakest
from longplan.plan.analyses.significance import TESTS
from longplan.plan.families.base import Discrete
from longplan.plan.hypothesis import is_two_sided, tail_level
from longplan.plan.model import Plan

_MOST_LEVEL = 1.2  # times alpha
_NOTABLE_EXCESS = 0.11  # of a predicted level over alpha, relative; the real one may be twice that
_MOST_BORROWED = 0.018  # for each unit
_SKEWED = "skewed-outcome", "The outcome is skewed for this n, so the test can reject too often."
_PREFER = "Leave out analysis.test for one that holds its level better."


def level_reasons(scant: Scant) -> Iterator[Reason]:
    plan, sampling, method, units = scant.plan, scant.sampling, scant.method, scant.bearers
    test, counts, weakest = method.test, scant.counts, scant.weakest
    is_large_sample = test.df == "none" and not (test.resamples or test.pools_variance)
    if is_large_sample and units < 30 + 5 * _parameters(plan):
        yield (
            "large-sample-test",
            f"With {scant.size}, the {test.name} test can reject too often. Prefer a t test.",
        )
    has_fixed_df = method.model == "mixed" and test.df == "units"
    if has_fixed_df and min(sampling.df, units) < max(20, 4 * _parameters(plan)):
        yield (
            "few-fixed-df",
            "A mixed model's t test with so few fixed df can miss its level, either way.",
        )
    if method.fitter == "mixed" and not method.reml and test.df != "none" and units < 100:
        yield (
            "ml-standard-errors",
            f"With {scant.size}, ML's standard errors are too small. Prefer REML.",
        )
    if sampling.borrowed > _MOST_BORROWED * scant.units:
        yield (
            "few-units-borrowed",
            f"Part of the estimate compares the {scant.size}, whose variance maximum likelihood "
            "underestimates, so the test can reject too often.",
        )
    if test.df == "estimated":
        yield from _about_estimated_covariance(scant)
    if method.fitter != "gee":
        return
    if test.pools_variance:
        assert isinstance(scant.engine, GeeEngine)
        found = list(_about_the_score(scant.engine, counts, weakest))
    elif isinstance(plan.family, Discrete):
        found = list(_about_skewness(plan, plan.family, counts, weakest))
    else:
        found = []
    if test.df != "leverage" and not test.pools_variance and counts.min() < 40:
        yield from _about_leverage(plan, counts, weakest)
    yield from found or _about_the_working_model(scant)


def _parameters(plan: Plan) -> int:
    """Return how many describe the covariance; a sandwich counts as 4."""
    structure = plan.methods[0].structure
    return parameter_bound(structure, len(plan.times)) if structure else 4


def _about_estimated_covariance(scant: Scant) -> Iterator[Reason]:
    sampling, hypothesis = scant.sampling, scant.weakest.hypothesis
    structure = scant.method.structure
    is_free = structure is not None and structure.subject in ("unstructured", "toeplitz")
    if is_free and 7.7 * (sampling.inflation - 1) ** 2 > _NOTABLE_EXCESS:
        yield (
            "kenward-roger-level",
            "The covariance is so poorly estimated at this n that even Kenward and Roger's test "
            "can reject too often. Fit a simpler one.",
        )
    if sampling.neglected > 0.02 + max(sampling.boundary_bias, 0) / 3:
        at_null = replace(sampling, mean=hypothesis.nulls[0])
        level = power_of(as_run(at_null, sampling.neglected, sampling.boundary_bias), hypothesis)
        if level > 1.1 * hypothesis.alpha:
            yield (
                "satterthwaite-level",
                "The covariance is poorly estimated at this n, so Satterthwaite's test has a type "
                f'I error of about {percent(level)}. Prefer test = "kenward-roger".',
            )


def _about_the_working_model(scant: Scant) -> Iterator[Reason]:
    """Add up what raises a GEE's level, with factors that are fitted to simulations.

    A sandwich takes the working correlation as known, though the estimate may move with it.
    """
    sampling, is_score = scant.sampling, scant.method.test.pools_variance
    fitted, skewed = 1.9 * sampling.mixing / scant.units**0.5, 0.0
    fitted += (0.15 if is_score else 0.4) * sampling.unsteady
    if not (is_score or scant.plan.family.is_linear):
        events = scant.events(scant.weakest.hypothesis.nulls[0]).least
        skewed = 1.2 * scant.correlation / events
        skewed += 0.23 * math.log(max(scant.dispersion, 1)) / events**0.5
    if fitted + skewed <= _NOTABLE_EXCESS:
        return
    if skewed > fitted:
        yield _SKEWED
    else:
        yield (
            "fitted-working",
            f"With {scant.size}, the estimate moves with the fitted working correlation, so the "
            "test can reject too often.",
        )


def _about_leverage(plan: Plan, counts: Floats, weakest: Weakest) -> Iterator[Reason]:
    """Take the statistic to have the t distribution of Bell and McCaffrey's df."""
    sampling, tail = weakest.sampling, tail_level(weakest.hypothesis)
    engine = GeeEngine(plan, replace(plan.methods[0], test=TESTS["bell-mccaffrey"]))
    df = max(engine.at(counts, 0.0).each[weakest.index].df, FEWEST_DF)
    critical = critical_value(tail, sampling.df) * sampling.se_ratio
    if sampling.df > 1.3 * df and special.stdtr(df, -critical) > _MOST_LEVEL * tail:
        yield (
            "lopsided-sandwich",
            f"The sandwich rests on few {'clusters' if plan.clusters else 'subjects'}, with about "
            f"{df:.2g} df, so this test rejects too often. {_PREFER}",
        )


def _about_the_score(engine: GeeEngine, counts: Floats, weakest: Weakest) -> Iterator[Reason]:
    """Edgeworth's first term, for a statistic whose variance is estimated along with it."""
    hypothesis = weakest.hypothesis
    if is_two_sided(hypothesis):  # what one tail gains, the other loses
        return
    critical = critical_value(hypothesis.alpha, math.inf)
    sides = {"greater": [(0, 1)], "less": [(1, -1)]}.get(hypothesis.direction, [(0, 1), (1, -1)])
    for end, sign in sides:
        null = hypothesis.nulls[end]
        try:
            score = engine.score(counts, null, weakest.index, null)
        except InputError:  # no risk lies that far from the control's
            continue
        term = score.skewness * (critical**2 - 1) / 6 - score.coupling * critical**2 / 2
        if _is_notable(sign * term, critical):
            yield _SKEWED
            return


def _about_skewness(
    plan: Plan, family: Discrete, counts: Floats, weakest: Weakest
) -> Iterator[Reason]:
    """Judge Wald's test by the skewness of the arms' means at one visit, under the null."""
    hypothesis, sizes = weakest.hypothesis, counts
    if plan.clusters and (shared := plan.truth.covariances.cluster) is not None:
        members = plan.clusters.mean_size
        sizes = sizes * members / (1 + (members - 1) * shared[:, -1, -1])
    means = family.link.mean(plan.truth.predictors(hypothesis.nulls[0]))[:, -1]
    if family.is_binary:
        means = means.clip(1e-6, 1 - 1e-6)
    skews = family.skewness(means) / np.sqrt(sizes)
    if plan.exposure[0].any() and len(sizes) > 1:  # sequences: every one is on both sides
        lean, tails = 0.0, float((skews**2).mean() / len(sizes))
    else:
        arms = [0, weakest.index + 1][: len(sizes)]
        shares = 1 / sizes[arms] / (1 / sizes[arms]).sum()
        lean = float(shares**1.5 * skews[arms] @ [-1, 1][-len(arms) :])
        tails = float(shares**2 @ skews[arms] ** 2)
    critical = critical_value(tail_level(hypothesis), math.inf)
    # A ratio's scale takes out most of what a standard error from the same data adds.
    term = abs(critical**2 - 1 if family.link.gives_ratios else 2 * critical**2 + 1) / 6
    is_leaning = not is_two_sided(hypothesis) and _is_notable(abs(lean) * term, critical)
    if is_leaning or (family.dispersion + family.k * means.max() > 2 and tails > 0.1):
        is_stated = plan.methods[0].test.df != "leverage" and not plan.clusters
        yield _SKEWED[0], _SKEWED[1] + f" {_PREFER}" * is_stated


def _is_notable(term: float, critical: float) -> bool:
    """Say whether a tail of Phi(-c) + term × phi(c) is too large."""
    density = math.exp(-(critical**2) / 2) / math.sqrt(2 * math.pi)
    return bool(term * density > (_MOST_LEVEL - 1) * special.ndtr(-critical))
