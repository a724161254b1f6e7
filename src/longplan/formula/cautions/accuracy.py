"""Where the formula and the simulation part ways. docs/validation.md has the evidence."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from longplan.arrays import Integers
from longplan.errors import Caution
from longplan.formula.cautions import CHECK
from longplan.formula.cautions.level import Reason, level_reasons
from longplan.formula.engines.analysed import AnalysedEngine
from longplan.formula.engines.gee import GeeEngine
from longplan.formula.power import Sampling
from longplan.formula.solving.problem import Problem, Weakest
from longplan.plan.analyses.random_terms import has_only_intercepts
from longplan.plan.analyses.significance import Test
from longplan.plan.families.base import Discrete
from longplan.plan.missing import chance_seen
from longplan.plan.model import Clusters, Plan
from longplan.plan.random_exposure import scarcity

_FEW_EXPOSED = 18
_PINNED = (
    " A visit whose fitted risk is 0 or 1 takes over the test of a risk difference, and the real "
    "power can be far lower."
)


def accuracy_cautions(
    problem: Problem, counts: Integers, effect: float, weakest: Weakest
) -> Iterator[Caution]:
    if isinstance(problem.engine, AnalysedEngine):  # judge the data that are left
        counts = np.rint(problem.engine.units(counts.astype(float))).clip(1).astype(np.int64)
        plan, engine = problem.engine.inner(effect)
        problem = replace(problem, plan=plan, engine=engine)
    if isinstance(problem.plan, Plan):
        for code, reason in level_reasons(problem, counts, weakest):
            yield Caution(code, f"{reason} {CHECK}", simulation_answers=True, misses_level=True)
    for code, reason in _reasons(problem, counts, effect, weakest):
        yield Caution(code, f"{reason} {CHECK}", simulation_answers=True)


def _reasons(
    problem: Problem, counts: Integers, effect: float, weakest: Weakest
) -> Iterator[Reason]:
    plan, units = problem.plan, int(counts.sum())
    if not isinstance(plan, Plan):
        if units < (66 if weakest.sampling.own_power is None else 20) or not plan.fisher:
            yield (
                "small-correlation-study",
                "The formula for correlations is for large samples and best on Fisher's scale.",
            )
        return
    method = plan.methods[0]
    if method.test.df == "estimated":
        yield from _about_estimated_covariance(weakest.sampling, method.test)
        decays = problem.study.cluster and problem.study.cluster.decay
        if decays and units < (16 if weakest.sampling.boundary_bias > 0.02 else 11):
            yield (
                "poor-decay",
                f"{units} clusters say little about how their correlation decays, so the formula "
                "is only approximate.",
            )
    if plan.truth.covariances.stratum is not None and len(plan.shares) < 3:
        yield (
            "few-strata",
            "Two random strata say next to nothing of their variance, so the formula can overstate "
            'the power. Consider strata = "fixed".',
        )
    if plan.random_exposure and units < _FEW_EXPOSED * (1 + scarcity(plan.random_exposure)):
        yield (
            "few-exposed",
            "Few subjects are expected to be exposed, or unexposed. Their number varies by "
            "chance, so the formula can overstate the power.",
        )
    size = f"{units:,} {'clusters' if plan.clusters else 'subjects'}"
    if method.model == "gee":
        yield from _about_gee(problem, counts, effect, weakest, size)
    elif method.test.df == "strata":
        yield from _about_random_effects(plan, weakest.sampling, size)
    if plan.arms and not plan.clusters and (counts * chance_seen(plan).min(axis=1)).min() < 4:
        yield (
            "thin-arms",
            "An arm is expected to have under 4 subjects at some visit, and may have none. The "
            "formula can then overstate the power.",
        )
    if method.summary and plan.clusters and _size_variance(plan, plan.clusters) > 0.05:
        yield (
            "unequal-clusters",
            "Missing visits leave these small clusters with unequal numbers of subjects. The "
            "formula gives each its expected share, and can overstate the power.",
        )
    elif method.summary and plan.clusters and plan.clusters.cv.max() ** 2 > 0.08 * counts.min():
        yield (
            "unequal-clusters",
            "Among so few clusters a very small one may or may not turn up, and its mean counts "
            "as much as the others. The formula can then understate the power.",
        )
    if plan.clusters and _share_of_empty_clusters(plan.clusters) > 0.05:
        yield (
            "empty-clusters",
            "With this cluster.cv the formula counts many clusters as less than one subject, and "
            "understates the power.",
        )
    if isinstance(plan.family, Discrete):
        fewest, which = _fewest_events(plan, plan.family, counts, effect)
        may_have_none = weakest.sampling.lost > 4e-3 and method.working != "unstructured"
        if fewest < _events_needed(plan) or may_have_none:
            is_pinned = method.test.pools_variance and not plan.family.link.gives_ratios
            yield (
                "few-events",
                f"Only {fewest:.2g} {which} are expected in an arm at some visit, so the formula "
                "is only approximate." + _PINNED * (is_pinned and len(plan.visit_times) > 1),
            )
        elif method.test.df == "leverage" and fewest < _bunched(plan, plan.family, weakest):
            yield (
                "few-events",
                f"The {fewest:.0f} {which} that are expected in an arm at some visit will bunch in "
                "few units, so the formula is only approximate, and so is the test's level.",
            )


def _bunched(plan: Plan, family: Discrete, weakest: Weakest) -> float:
    """Return the events that a sandwich needs. It needs more when it has few df."""
    return _design_effect(plan, family) * max(5, 21 / max(weakest.sampling.df, 1) ** 0.5)


def _design_effect(plan: Plan, family: Discrete) -> float:
    """Return dispersion × (1 + (m (1 + cv²) - 1) ICC): the events that count for one."""
    if plan.clusters is None or (shared := plan.truth.covariances.cluster) is None:
        return family.dispersion
    size = plan.clusters.mean_size.max() * (1 + plan.clusters.cv.max() ** 2)
    return family.dispersion * float(1 + (size - 1) * shared[:, -1, -1].max())


def _events_needed(plan: Plan) -> int:
    test = plan.methods[0].test
    if test.pools_variance:  # a fitted risk may then reach 0 or 1
        return 2 if plan.family.link.gives_ratios else 3
    if test.df == "strata":
        return 3 if _fits_only_intercepts(plan) else 17
    return 3 if test.df == "leverage" else 15


def _fits_only_intercepts(plan: Plan) -> bool:
    structure = plan.methods[0].structure
    return structure is not None and has_only_intercepts(structure)


def _about_random_effects(plan: Plan, sampling: Sampling, size: str) -> Iterator[Reason]:
    is_plain = _fits_only_intercepts(plan)
    if sampling.roughness > (0.1 if is_plain else 0.08) or (sampling.df < 12 and not is_plain):
        yield (
            "rough-standard-error",
            f"With {size}, this model's standard error varies much from trial to trial, and the "
            "formula is only approximate.",
        )


def _about_estimated_covariance(sampling: Sampling, test: Test) -> Iterator[Reason]:
    fewest_df, most_bias = (4, 0.035) if test.inflates_variance else (10, 0.02)
    most_bias = 0.08 if sampling.se_ratio > 1 else most_bias
    if sampling.df < (fewest_df if sampling.rows == 1 else 6 * fewest_df):
        yield ("few-df", "With so few degrees of freedom, the formula is only approximate.")
    elif sampling.inflation > 1.12:
        yield (
            "poor-covariance",
            "The covariance is poorly estimated at this n, so the formula is only approximate.",
        )
    if sampling.boundary_bias > most_bias:
        yield (
            "boundary-fits",
            "Many fits will put a variance at 0 or a correlation at its limit. That raises the "
            "standard error, and can cost a few points of power"
            + (", which the formula allows for roughly." if sampling.se_ratio > 1 else "."),
        )


def _about_gee(
    problem: Problem, counts: Integers, effect: float, weakest: Weakest, size: str
) -> Iterator[Reason]:
    plan, engine, units = problem.plan, problem.engine, int(counts.sum())
    assert isinstance(plan, Plan)
    assert isinstance(engine, GeeEngine)
    method, rows = plan.methods[0], plan.fitted.rows
    is_noisy = units < 30 + 20 * (rows - 1)
    if method.test.df == "leverage" and rows == 1:
        is_uneven = plan.clusters is not None and (
            plan.clusters.cv.max() > 0.3 or plan.clusters.sizes is not None
        )
        fewest_df = (6 if plan.family.is_linear else 7) if is_uneven else 4
        is_noisy = units < 8 or weakest.sampling.df < fewest_df
        # With a baseline, the estimate moves with a working correlation that is itself noisy.
        has_baseline = not plan.exposure[:, 0].any() and method.working != "independence"
        is_noisy |= has_baseline and units < 11
    elif method.test.pools_variance and rows == 1:
        null = min(weakest.hypothesis.nulls, key=lambda null: abs(null - effect))
        score = engine.score(counts.astype(float), effect, weakest.index, null)
        is_noisy = units < (48 if problem.study.subgroup else 20)
        is_noisy |= score.noise > (0.16 if plan.family.link.gives_ratios else 0.03)
        is_noisy |= np.exp(-score.events).sum() > 0.01  # some null fits fail
        is_noisy |= plan.family.is_binary and abs(score.coupling) > 0.09
    if is_noisy:
        yield (
            "noisy-sandwich",
            f"With {size}, GEE's sandwich is noisy and the formula only approximate.",
        )
    elif method.working == "unstructured":
        variances = np.diagonal(plan.truth.covariances.subject, axis1=1, axis2=2)
        is_unstable = units < 25 * len(plan.times) or variances.max() > 1.5 * variances.min()
        if weakest.sampling.roughness:  # the formula has measured it
            is_unstable = weakest.sampling.roughness > 0.04
        if is_unstable:
            yield (
                "unstable-working",
                "An unstructured working correlation is unstable with few subjects or unequal "
                "variances, and some fits may fail.",
            )


def _size_variance(plan: Plan, clusters: Clusters) -> float:
    """Return the squared CV, (1 - u) / (m u), of how many of m subjects come to a visit."""
    seen = chance_seen(plan).min()
    return float((1 - seen) / (clusters.mean_size.min() * seen))


def _share_of_empty_clusters(clusters: Clusters) -> float:
    """Return the chance of a size below 1, under the gamma distribution of sizes."""
    shape = max(clusters.cv[-1], 1e-3) ** -2
    return float(special.gammainc(shape, shape / clusters.mean_size[-1])) * (clusters.cv[-1] > 0)


def _fewest_events(
    plan: Plan, family: Discrete, counts: Integers, effect: float
) -> tuple[float, str]:
    """Return the least number expected in an arm at a visit, and of what."""
    subjects = counts * (plan.clusters.mean_size if plan.clusters else 1)
    means = family.link.mean(plan.truth.predictors(effect))[plan.scheduled]
    rarer = family.rarer(means)
    expected = (subjects[:, None] * chance_seen(plan))[plan.scheduled] * rarer
    least = expected.argmin()
    return float(expected[least]), "non-events" if rarer[least] < means[least] else "events"
