"""Warnings about studies in which not everyone has the same effect."""

from collections.abc import Iterator

import numpy as np

from longplan.arrays import Floats, Integers
from longplan.document import number, percent
from longplan.errors import Caution, InputError
from longplan.formula.cautions import CHECK
from longplan.formula.solving.problem import Problem, Weakest
from longplan.plan.hypothesis import is_two_sided
from longplan.plan.members import dealt, whole_counts
from longplan.plan.model import Members, Plan

_UNEVEN = 0.06  # what whole numbers may add to the variance


def truth_cautions(
    problem: Problem, plan: Plan, counts: Integers, effect: float, weakest: Weakest
) -> Iterator[Caution]:
    if plan.members and _lost_to_rounding(plan, plan.members, counts) > _UNEVEN:
        yield Caution(
            "uneven-split",
            "The formula gives every arm and cluster exact shares, which so few whole units or "
            f"subjects cannot have. It can misstate the power. {CHECK}",
            simulation_answers=True,
        )
    if plan.truth.crossing is not None:
        yield from _about_dilution(problem, counts, weakest)
        if plan.conditional and counts.sum() < 40:
            yield Caution(
                "mixture-spread",
                "Non-adherence adds a spread that these random effects do not describe, and the "
                f"formula leaves it out. {CHECK}",
                simulation_answers=True,
            )
    elif plan.truth.strays:
        yield from _about_one_effect(plan, effect * float(plan.truth.estimands[0]), weakest)


def _lost_to_rounding(plan: Plan, members: Members, counts: Integers) -> float:
    """Return the relative change in a contrast's variance, the sum of 1 / count over its groups."""

    def change(whole: Integers, exact: Floats) -> float:
        return float(abs((1 / whole.clip(1e-9)).sum() / (1 / exact).sum() - 1))

    lost = change(whole_counts(members, counts), counts @ members.split)
    if plan.clusters and len(members.shares) > 1:
        size = plan.clusters.mean_size[:1].round().clip(1).astype(np.int64)
        lost = max(lost, change(dealt(size, members.shares), size * members.shares))
    return lost


def _about_dilution(problem: Problem, counts: Integers, weakest: Weakest) -> Iterator[Caution]:
    hypothesis = weakest.hypothesis
    try:
        levels = [
            problem.at(counts.astype(float), null).power for null in set(hypothesis.nulls) if null
        ]
    except InputError:  # no data can have the margin
        return
    if levels and max(levels) > 1.1 * hypothesis.alpha:
        yield Caution(
            "diluted-margin",
            "Non-adherence makes the arms look alike, which favours this hypothesis. A treatment "
            f"whose effect in those who take it lay on the margin would pass in about "
            f"{percent(max(levels))} of trials. Plan an analysis of those who adhere as well.",
        )


def _about_one_effect(plan: Plan, truth: float, weakest: Weakest) -> Iterator[Caution]:
    mean = weakest.sampling.mean
    if not weakest.sampling.is_biased_for(truth):
        return
    is_reversed = mean * truth < 0 and is_two_sided(weakest.hypothesis)
    sign = ", with the wrong sign, which the power counts as a success" * is_reversed
    is_rough = not plan.family.is_linear or abs(weakest.sampling.se_ratio - 1) > 0.05
    is_rough |= abs(mean - truth) > 0.4 * abs(truth)
    rough = f" The power of a model that fits so ill is approximate. {CHECK}" * is_rough
    yield Caution(
        "constant-effect-bias",
        f"The true effect changes with the time since the switch, and averages {number(truth)}. "
        f"One constant effect is biased for that: it estimates about {number(mean)}{sign}. "
        f'effect_by = "exposure-time" has no such bias.{rough}',
        simulation_answers=is_rough,
    )
