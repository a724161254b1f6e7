"""Warnings about studies in which not everyone has the same effect."""

from collections.abc import Iterator

from longplan.arrays import Integers
from longplan.document import number, percent
from longplan.errors import Caution, InputError
from longplan.formula.solving.problem import Problem, Weakest
from longplan.plan.hypothesis import is_two_sided
from longplan.plan.model import Plan


def truth_cautions(
    problem: Problem, plan: Plan, counts: Integers, effect: float, weakest: Weakest
) -> Iterator[Caution]:
    if plan.truth.crossing is not None:
        yield from _about_dilution(problem, counts, weakest)
    elif plan.truth.strays:
        yield from _about_one_effect(effect * float(plan.truth.estimands[0]), weakest)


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


def _about_one_effect(truth: float, weakest: Weakest) -> Iterator[Caution]:
    mean = weakest.sampling.mean
    if not weakest.sampling.is_biased_for(truth):
        return
    is_reversed = mean * truth < 0 and is_two_sided(weakest.hypothesis)
    sign = ", with the wrong sign, which the power counts as a success" * is_reversed
    yield Caution(
        "constant-effect-bias",
        f"The true effect changes with the time since the switch, and averages {number(truth)}. "
        f"One constant effect is biased for that: it estimates about {number(mean)}{sign}. "
        'effect_by = "exposure-time" has no such bias.',
    )
