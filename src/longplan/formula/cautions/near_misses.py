"""Warnings about keys that are valid, but are seldom what was meant."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from longplan.document import number, percent
from longplan.errors import Caution
from longplan.plan.model import Plan
from longplan.study.model import Study

_LARGEST_DIFFERENCE = 0.3  # in risks, that a bare number is suspected of being


def near_misses(study: Study, plan: Plan) -> Iterator[Caution]:
    outcome = study.outcome
    assert outcome is not None
    if isinstance(k := outcome.dispersion, float) and k < 1:
        yield Caution(
            "underdispersed",
            f"outcome.dispersion is the variance over the mean, so {k:g} is less variation than "
            "Poisson counts have, and gives a small n. For a negative binomial's k, write "
            f"dispersion = {{k = {k:g}}}.",
        )
    if _has_no_subject_variance(plan):
        yield Caution(
            "no-subject-variance",
            "Subjects are measured repeatedly, but no variance between them is stated, "
            "so their measurements are analysed as independent. Give outcome.random.intercept_sd, "
            "even as 0, so that each subject's own level is fitted.",
        )
    if plan.family.is_binary and not outcome.wrote("link"):
        yield from _bare_logarithms(study)
    if outcome.r_squared and (np.ptp(outcome.sd or 0) or outcome.sd_ratio != 1):
        yield Caution(
            "covariate-interaction",
            "The SDs differ, so a covariate that explains outcome.r_squared of each has a "
            "coefficient for each. The answer holds if the analysis fits those. The simulation "
            "and the R code have one coefficient.",
        )
    if study.wrote("rounding") and study.n is not None:
        yield Caution("unused-key", "n is given, so rounding does not change it.")


@lru_cache(maxsize=1)  # the rows of a grid often share a plan
def _has_no_subject_variance(plan: Plan) -> bool:
    structure = plan.methods[0].structure
    if plan.scheduled.sum(axis=1).max() == 1 or plan.is_cross_sectional or plan.is_within:
        return False
    return structure is not None and not (
        structure.pattern or structure.intercept or structure.slope
    )


def _bare_logarithms(study: Study) -> Iterator[Caution]:
    """A logarithm is seldom a round number, and a difference in risks nearly always is."""
    scale = study.effect_scale
    if scale is None or (risk := scale.control) is None or scale.span != 1:
        return
    for key in ("effect", "margin"):
        value = 0 if study.form_of(key) else getattr(study, key) or 0
        is_round = value == round(value, 2 if abs(value) > 0.15 else 3)
        if is_round and 0 < abs(value) <= _LARGEST_DIFFERENCE and 0 < risk + value < 1:
            yield Caution(
                "bare-logarithm",
                f"{key} = {value:g} is read as a log odds ratio: a risk of "
                f"{percent(scale.value('treated', value))} against {percent(risk)}. For "
                f"{percent(risk + value)}, write {key} = {{difference = {value:g}}}. If it is as "
                f"you meant, write {key} = {{odds_ratio = {number(math.exp(value))}}}.",
            )
