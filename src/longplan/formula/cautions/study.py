"""Warnings, in plain words, about where a formula's answer needs care."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from longplan.arrays import Integers
from longplan.document import number, percent
from longplan.errors import Caution, InputError
from longplan.formula.cautions.accuracy import accuracy_cautions
from longplan.formula.cautions.analysis_choices import choice_cautions
from longplan.formula.cautions.looks import enrolment_cautions, look_cautions
from longplan.formula.cautions.near_misses import near_misses
from longplan.formula.cautions.proportions import proportion_cautions
from longplan.formula.cautions.truths import truth_cautions
from longplan.formula.power import power_of
from longplan.formula.solving.problem import Problem, Weakest
from longplan.plan.analyses.defaults import KEYS_OF
from longplan.plan.designs import design_of
from longplan.plan.designs.correlations import CorrelationPlan
from longplan.plan.exposure_histories import history_family
from longplan.plan.missing import sampled_pattern_count
from longplan.plan.model import Plan
from longplan.study.model import Study


def cautions(
    problem: Problem, counts: Integers, effect: float, weakest: Weakest
) -> Iterator[Caution]:
    study, plan = problem.study, problem.plan
    yield from (Caution("stated-doubt", doubt) for doubt in study.doubts if doubt.strip())
    yield from _about_the_test(study, weakest)
    model = plan.methods[0].model if isinstance(plan, Plan) else ""
    yield from design_of(study).cautions(model)
    yield from _about_the_design(study, counts)
    of_accuracy = proportion_cautions if model == "proportions" else accuracy_cautions
    yield from of_accuracy(problem, counts, effect, weakest)
    if isinstance(plan, CorrelationPlan):
        truth = plan.correlations(effect)
        if plan.cross is not None and np.abs(np.diag(plan.cross) - truth).max() > 1e-6:
            yield Caution(
                "cross-diagonal",
                "The true correlations replace the diagonal of design.cross, which differs.",
            )
        return
    yield from near_misses(study, plan)
    yield from enrolment_cautions(study)
    if weakest.course:
        yield from look_cautions(study, weakest.course, counts, effect)
    yield from choice_cautions(study, plan, counts, effect, weakest)
    yield from _about_standard_errors(plan, weakest)
    yield from truth_cautions(problem, plan, counts, effect, weakest)
    yield from _about_bias(plan, effect, weakest)
    yield from _about_approximations(plan)
    method, analysis = plan.methods[0], study.all_analyses[0]
    for (choice, needed), keys in KEYS_OF.items():
        if (chosen := {"model": method.model, "test": method.test.name}[choice]) != needed:
            unused = filter(analysis.wrote, keys)
            for key in unused:
                yield Caution(
                    "unused-key", f'analysis.{key} is not used with {choice} = "{chosen}".'
                )


def level_caution(problem: Problem, counts: Integers) -> Caution | None:
    """Return the first warning that the test may reject too often at these counts."""
    effect = problem.study.effect or 0.0
    found = cautions(problem, counts, effect, problem.at(counts.astype(float), effect))
    return next((caution for caution in found if caution.misses_level), None)


def _about_the_test(study: Study, weakest: Weakest) -> Iterator[Caution]:
    hypothesis = weakest.hypothesis
    shift = weakest.sampling.mean - hypothesis.margin
    is_away = hypothesis.direction == ("less" if shift > 0 else "greater")
    if is_away and abs(shift) > 1e-6 * weakest.sampling.variance**0.5:
        yield Caution(
            "wrong-side",
            f'The test is one-sided, with alternative = "{hypothesis.direction}", but the truth '
            "lies on the other side of the null. Its power is therefore below alpha.",
        )
    is_idle = study.effect is not None and not study.margin and not study.equivalence
    if study.alternative and study.sides == 2 and is_idle:
        yield Caution(
            "unused-alternative",
            "The test is two-sided, so alternative is not used. For one side, set sides = 1.",
        )
    if study.margin and study.sides == 2:
        yield Caution(
            "two-sided-margin",
            "The test is two-sided around the margin, so a result on the losing side also counts "
            "as a rejection. For non-inferiority, set sides = 1 and give the alternative.",
        )


def _about_the_design(study: Study, counts: Integers) -> Iterator[Caution]:
    allocation = design_of(study).allocation
    if allocation and isinstance(study.n, tuple) and not study.cluster:
        allocated = counts.sum() * np.array(allocation) / sum(allocation)
        if np.abs(counts - allocated).max() > 1:
            yield Caution(
                "unused-allocation",
                "design.allocation is not used, because n gives the size of each arm.",
            )


def _about_standard_errors(plan: Plan, weakest: Weakest) -> Iterator[Caution]:
    sampling, hypothesis, method = weakest.sampling, weakest.hypothesis, plan.methods[0]
    ratio = sampling.claimed_se_ratio
    if abs(ratio - 1) < 0.01:
        return
    specified = replace(sampling, se_ratio=ratio, valid_df=None, own_power=None)
    null = hypothesis.nulls[0]
    level = power_of(replace(specified, mean=null), hypothesis)
    cause, remedy = {
        "mixed": (
            "The fitted covariance structure is not the true one, so its model-based",
            'Fit the true structure, or use robust standard errors (model = "gee").',
        ),
        "gee": ("With so few units, the plain sandwich's", 'Use correction = "kauermann-carroll".'),
    }.get(method.model, ("The arms' variances differ, so the pooled", 'Use test = "welch".'))
    if plan.covariances_follow_effect and method.model == "mixed":
        cause = "With cluster.k the arms' variances differ, so the model-based"
        remedy = 'Use robust standard errors (model = "gee").'
    shown = "allows for that" if ratio == sampling.se_ratio else "is that of a valid test"
    yield Caution(
        "wrong-standard-errors",
        f"{cause} standard errors are {percent(abs(ratio - 1), 0)} too "
        f"{'small' if ratio < 1 else 'large'}. The power shown {shown}. As "
        f"specified, the type I error is about {percent(level)} and the test rejects in about "
        f"{percent(power_of(specified, hypothesis))} of trials: see `longplan simulate`. {remedy}",
        simulation_answers=True,
        misses_level=ratio < 1,
    )


def _about_bias(plan: Plan, effect: float, weakest: Weakest) -> Iterator[Caution]:
    model = plan.methods[0].model
    mean, effect = weakest.sampling.mean, effect * plan.truth.estimands[weakest.index]
    if weakest.sampling.is_biased_for(effect) and not plan.truth.strays:
        yield Caution(
            "summary-bias",
            f"Subjects' means are taken over different visits, so this summary estimates "
            f'{number(mean)}, not {number(effect)}. model = "mixed" has no such bias.',
        )
    if model in ("mixed", "gee") and _mean_is_misfit(plan):
        yield Caution(
            "mean-misfit",
            "outcome.mean changes over the visits in a way that the analysed model cannot follow. "
            "The formula ignores that lack of fit; `longplan simulate` includes it.",
            simulation_answers=True,
        )
    if plan.missingness.mar_strength and plan.missingness.dropout.any():
        biased = "" if model == "mixed" else f" The {model} analysis can then be biased."
        if plan.methods[0].completers:
            biased = " An analysis of completers can then be biased."
        yield Caution(
            "informative-dropout",
            "The formula treats dropout as completely at random. Run `longplan simulate` for "
            f"dropout that depends on the outcome.{biased}",
            simulation_answers=True,
        )


@lru_cache(maxsize=1)  # the rows of a grid often share a plan
def _mean_is_misfit(plan: Plan) -> bool:
    """Say whether the control mean strays from the model by over 5% of a residual SD."""
    if (
        not np.ptp(plan.truth.control_mean)
        or plan.fitted.design.shape[2] > 2 * len(plan.times) - 1 > 5
    ):
        return False
    rows = plan.fitted.design[plan.scheduled]
    if plan.random_exposure:
        rows = np.column_stack([np.ones(len(plan.times)), plan.times])
    means = (plan.truth.base - plan.truth.offset)[plan.scheduled]
    misfit = means - rows @ np.linalg.lstsq(rows, means)[0]
    scale = np.linalg.eigvalsh(plan.truth.covariances.subject[0])[0] if plan.family.is_linear else 1
    return bool(np.mean(misfit**2) > 0.05**2 * scale)


def _about_approximations(plan: Plan) -> Iterator[Caution]:
    if count := sampled_pattern_count(plan):
        yield Caution(
            "sampled-patterns",
            f"There are too many patterns of missed visits to list, so {count:,} were sampled. "
            f"The variance may be off by about {percent(0.5 / count**0.5)}.",
        )
    if plan.random_exposure is None:
        return
    if not plan.family.is_linear:
        yield Caution(
            "sampled-histories",
            "Exposure histories were sampled, so the variance may be off by about 2%.",
        )
    try:
        history_family(plan.random_exposure)
    except InputError:
        yield Caution(
            "no-histories",
            "We found no distribution of exposure histories with these prevalences and "
            "correlations. The formula needs only the moments, but they cannot be simulated.",
        )
