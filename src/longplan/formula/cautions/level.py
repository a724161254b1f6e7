"""Where a test may reject too often under the null. docs/validation.md has the evidence."""

from collections.abc import Iterator
from dataclasses import replace

from longplan.document import percent
from longplan.formula.cautions.gee_level import NOTABLE_EXCESS, gee_reasons
from longplan.formula.cautions.scant import Reason, Scant
from longplan.formula.information.parameters import parameter_bound
from longplan.formula.information.subject_lines import subject_line
from longplan.formula.power import as_run, power_of
from longplan.plan.model import Plan

_MOST_BORROWED = 0.018  # for each unit
_MOST_SHRUNK = 0.08  # the level's expected excess over alpha, relative to it


def level_reasons(scant: Scant) -> Iterator[Reason]:
    plan, sampling, method, units = scant.plan, scant.sampling, scant.method, scant.bearers
    test = method.test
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
    if method.summary and plan.missingness.loses_visits and scant.level > 1 + NOTABLE_EXCESS:
        yield (
            "summary-level",
            "The mean changes over the visits, and the arms miss different ones, so this summary "
            'finds an effect where there is none. model = "mixed" does not.',
        )
    if test.df == "estimated":
        yield from _about_estimated_covariance(scant)
    if method.fitter == "gee":
        yield from gee_reasons(scant)
    if method.fitter == "glmm" and plan.family.is_binary:
        yield from _about_lines(scant)
    if method.fitter == "glmm" and scant.has_varying_arm and scant.level > 1 + NOTABLE_EXCESS:
        yield (
            "few-controls",
            "With an effect that varies, the few control clusters must give their own variance. "
            "The test's df ignore that, so it can reject too often. Allocate more evenly.",
        )


def _about_lines(scant: Scant) -> Iterator[Reason]:
    """A small study's test is cautious, which hides the bias that a large one shows."""
    if line := subject_line(scant.plan, scant.weakest.hypothesis.nulls[0]):
        shrinkage = 0.28 * (line.reliability / line.information) ** 0.5
        if shrinkage - 14 / (scant.units * scant.unit_size * line.information) > _MOST_SHRUNK:
            yield (
                "shrunken-slopes",
                "From so few binary outcomes of each subject, the fit underestimates how much "
                "their slopes vary, so the test can reject too often at any n.",
            )


def _parameters(plan: Plan) -> int:
    """Return how many describe the covariance; a sandwich counts as 4."""
    structure = plan.methods[0].structure
    return parameter_bound(structure, len(plan.times)) if structure else 4


def _about_estimated_covariance(scant: Scant) -> Iterator[Reason]:
    sampling, hypothesis = scant.sampling, scant.weakest.hypothesis
    structure = scant.method.structure
    is_free = structure is not None and structure.subject in ("unstructured", "toeplitz")
    if is_free and 7.7 * (sampling.inflation - 1) ** 2 > NOTABLE_EXCESS:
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
