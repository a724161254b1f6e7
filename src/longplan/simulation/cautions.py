"""Warnings, in plain words, about what a simulation found."""

import math
from collections.abc import Iterator

from longplan.document import number, percent
from longplan.errors import Caution
from longplan.plan.hypothesis import confidence_level
from longplan.simulation.experiments.experiment import Outline
from longplan.simulation.run.tally import Tally, exact_interval

_SURE = 0.99  # a warning needs the interval at this level to exclude the expected value
_SURE_OF_GAP = 0.999  # every result is set beside the formula's, so chance has many tries
_NOTABLE_FAILURES = 0.01
_NOTABLE_SINGULAR = 0.2
_NOTABLE_POWER_GAP = 0.02


def promised(null: Tally, outline: Outline, analysis: int) -> tuple[Tally, float]:
    """Return the errors that an analysis undertakes to limit, and its limit."""
    rule = outline.rules[analysis] if outline.rules and null.parts else None
    if rule is None or rule.event is None:
        return null, outline.hypothesis.alpha
    worst = max(part.rejected for part in null.parts)
    return null.counting(null.rejected_any if rule.multiplicity.holds_alpha else worst), rule.alpha


def holds_level(null: Tally, alpha: float) -> bool:
    """Say whether the type I error may be within a fifth of alpha above it."""
    return null.rate <= 1.2 * alpha or null.interval(_SURE)[0] <= alpha


def cautions(
    tally: Tally, errors: tuple[Tally, float] | None, formula_power: float | None, outline: Outline
) -> Iterator[str]:
    """Yield the warnings about one analysis, given what it `promised` under the null."""
    null, alpha = errors or (None, 0.0)
    if null is not None and not holds_level(null, alpha):
        yield Caution(
            "missed-level",
            f"The test does not hold its level: under the null it rejects in {percent(null.rate)} "
            f"of trials, not {number(100 * alpha)}%. Its power is inflated too.",
        )
    if tally.failed >= _NOTABLE_FAILURES * tally.replicates:
        yield Caution(
            "failed-fits",
            f"{percent(tally.failed / tally.replicates)} of the fits failed, and count as not "
            f"rejecting: {tally.failure()}.",
        )
    early = tally.parts[:-1] if outline.stoppings or outline.resizing else ()
    for place, look in enumerate(early, start=1):
        if look.failed >= _NOTABLE_FAILURES * tally.replicates:
            yield Caution(
                "failed-fits",
                f"In {percent(look.failed / tally.replicates)} of the trials the fit at look "
                f"{place} failed, and the trial went on as planned.",
            )
    if tally.singular >= _NOTABLE_SINGULAR * tally.replicates:
        yield (
            f"{percent(tally.singular / tally.replicates, 0)} of the fits put a variance at 0 or a "
            "correlation at its limit. They are kept. Expect the same in the real trial."
        )
    infinite = (tally.replicates - tally.failed - tally.estimates) / tally.replicates
    if tally.estimates and infinite >= _NOTABLE_FAILURES and not outline.is_own:
        yield (
            f"In {percent(infinite)} of the trials there is no finite estimate, as when an arm has "
            "no events or only the fit under the null succeeds. They are tested, but left out of "
            "the estimates' mean, SD and coverage."
        )
    low, high = tally.interval(_SURE_OF_GAP)
    if formula_power is not None and not low <= formula_power <= high:
        gap = formula_power - tally.rate
        if abs(gap) > _NOTABLE_POWER_GAP:
            yield Caution(
                "formula-gap",
                f"The formula's power is {100 * abs(gap):.1f} points "
                f"{'above' if gap > 0 else 'below'} the simulated one, which is more than chance "
                "explains. The simulation shows what this analysis really does.",
            )
    yield from _about_estimates(tally, outline, has_null=null is not None)


def _about_estimates(tally: Tally, outline: Outline, *, has_null: bool) -> Iterator[str]:
    bias, sd = tally.bias, tally.estimate_sd
    enough = tally.estimates >= 30
    if enough and bias and sd and abs(bias) > sd * max(0.1, 3.3 / math.sqrt(tally.estimates)):
        yield f"The estimate is biased by {number(bias, 3)}, or {abs(bias) / sd:.2f} of its SD."
    nominal = confidence_level(outline.hypothesis)
    if has_null or tally.coverage is None or 1 - tally.coverage <= 1.3 * (1 - nominal):
        return
    if exact_interval(tally.covered, tally.intervals, _SURE)[1] < nominal:
        meaning = (
            "The test does not rest on them."
            if outline.is_calibrated
            else "A test that rests on them rejects too often: see whether this one does with "
            "--null (null=True)."
        )
        yield (
            f"Only {percent(tally.coverage)} of the {number(100 * nominal)}% Wald intervals hold "
            f"the true effect. {meaning}"
        )
