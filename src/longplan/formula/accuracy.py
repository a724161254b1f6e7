"""Where the formula and the simulation part ways. docs/validation.md has the evidence."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from longplan.arrays import Integers
from longplan.document import percent
from longplan.formula.power import as_run, power_of
from longplan.formula.problem import Problem, Weakest
from longplan.formula.structure import parameter_bound
from longplan.plan.links import to_mean
from longplan.plan.missing import chance_seen
from longplan.plan.model import Plan

_CHECK = "Check it with `longplan simulate`."
_FEW_EVENTS = 15


def accuracy_cautions(
    problem: Problem, counts: Integers, effect: float, weakest: Weakest
) -> Iterator[str]:
    for reason in _reasons(problem, counts, effect, weakest):
        yield f"{reason} {_CHECK}"


def _reasons(problem: Problem, counts: Integers, effect: float, weakest: Weakest) -> Iterator[str]:
    plan, units = problem.plan, int(counts.sum())
    if not isinstance(plan, Plan):
        if units < 100 or not plan.fisher:
            yield "The formula for correlations is for large samples and best on Fisher's scale."
        return
    method, size = plan.methods[0], f"{units:,} {'clusters' if plan.clusters else 'subjects'}"
    if method.test in ("z", "lrt") and units < _enough_for_z(plan):
        yield f"With {size}, the {method.test} test can reject too often. Prefer a t test."
    if method.test in ("satterthwaite", "kenward-roger"):
        yield from _about_estimated_covariance(weakest)
    if method.model == "gee":
        yield from _about_gee(plan, units, size)
    if plan.family != "normal" and _fewest_events(plan, counts, effect) < _FEW_EVENTS:
        yield (
            f"Fewer than {_FEW_EVENTS} events are expected in an arm at some visit, so the formula "
            "is only approximate."
        )


def _enough_for_z(plan: Plan) -> int:
    structure = plan.methods[0].structure
    return 30 + (5 * parameter_bound(structure, len(plan.times)) if structure else 20)


def _about_estimated_covariance(weakest: Weakest) -> Iterator[str]:
    sampling, hypothesis = weakest.sampling, weakest.hypothesis
    if sampling.df < (10 if sampling.rows == 1 else 30):
        yield "With so few degrees of freedom, the formula is only approximate."
    elif sampling.inflation > 1.1:
        yield "The covariance is poorly estimated at this n, so the formula is only approximate."
    if sampling.neglected > 0.02 + max(sampling.boundary_bias, 0) / 3:
        null = hypothesis.equivalence[0] if hypothesis.equivalence else hypothesis.margin
        level = power_of(as_run(replace(sampling, mean=null)), hypothesis)
        if level > 1.08 * hypothesis.alpha:
            yield (
                "The covariance is poorly estimated at this n, so Satterthwaite's test has a type "
                f'I error of about {percent(level)}. Prefer test = "kenward-roger".'
            )
    if sampling.boundary_bias > 0.02:
        yield (
            "Many fits will put a variance at 0 or a correlation at its limit. That raises the "
            "standard error, and can cost a few points of power."
        )


def _about_gee(plan: Plan, units: int, size: str) -> Iterator[str]:
    if units < 30 + 20 * (plan.contrasts.shape[1] - 1):
        yield f"With {size}, GEE's sandwich is noisy and the formula only approximate."
    elif plan.methods[0].working == "unstructured":
        variances = np.diagonal(plan.covariances.subject, axis1=1, axis2=2)
        if units < 25 * len(plan.times) or variances.max() > 1.5 * variances.min():
            yield (
                "An unstructured working correlation is unstable with few subjects or unequal "
                "variances, and some fits may fail."
            )


def _fewest_events(plan: Plan, counts: Integers, effect: float) -> float:
    subjects = counts * (plan.clusters.mean_size if plan.clusters else 1)
    means = to_mean(plan.control_mean + effect * plan.exposure, plan.link)
    rarer = np.minimum(means, 1 - means) if plan.family == "binary" else means
    return float((subjects[:, None] * chance_seen(plan) * rarer)[plan.scheduled].min())
