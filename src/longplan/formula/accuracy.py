"""Where the formula and the simulation part ways. docs/validation.md has the evidence."""

from collections.abc import Iterator

import numpy as np

from longplan.arrays import Integers
from longplan.formula.problem import Problem, Weakest
from longplan.plan.links import to_mean
from longplan.plan.missing import chance_seen
from longplan.plan.model import Plan

CHECK = "Check it with `longplan simulate`."


def accuracy_cautions(
    problem: Problem, counts: Integers, effect: float, weakest: Weakest
) -> Iterator[str]:
    for reason in _reasons(problem, counts, effect, weakest):
        yield f"{reason} {CHECK}"


def _reasons(problem: Problem, counts: Integers, effect: float, weakest: Weakest) -> Iterator[str]:
    plan, units, sampling = problem.plan, int(counts.sum()), weakest.sampling
    if not isinstance(plan, Plan):
        if units < 100 or not plan.fisher:
            yield "The formula for correlations is for large samples and best on Fisher's scale."
        return
    method, noun = plan.methods[0], "clusters" if plan.clusters else "subjects"
    if method.test in ("z", "lrt") and units < 50:
        yield f"With {units} {noun}, the {method.test} test rejects too often. Prefer a t test."
    if method.test in ("satterthwaite", "kenward-roger") and sampling.df < 10:
        yield "With under 10 degrees of freedom, the formula is only approximate."
    if sampling.neglected_inflation > 1.04:
        yield (
            "The covariance has many parameters for this n, so Satterthwaite's test rejects too "
            'often. Prefer test = "kenward-roger".'
        )
    if method.model == "gee" and units < 30:
        yield f"With {units} {noun}, GEE's sandwich is noisy and the formula only approximate."
    if plan.family != "normal" and _fewest_events(plan, counts, effect) < 10:
        yield "Fewer than 10 events are expected at some visit, so the formula is only approximate."


def _fewest_events(plan: Plan, counts: Integers, effect: float) -> float:
    subjects = counts * (plan.clusters.mean_size if plan.clusters else 1)
    means = to_mean(plan.control_mean + effect * plan.exposure, plan.link)
    rarer = np.minimum(means, 1 - means) if plan.family == "binary" else means
    return float((subjects[:, None] * chance_seen(plan) * rarer)[plan.scheduled].min())
