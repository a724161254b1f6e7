"""Where the estimates of binary and count models and of GEE settle when the truth strays."""

from dataclasses import replace
from functools import partial

import numpy as np

from longplan.arrays import Floats
from longplan.formula.information.misfit import beside, departures, estimates, residual_weights
from longplan.formula.information.study import (
    Group,
    Information,
    Stacks,
    groups,
    inverse,
    true_stacks,
)
from longplan.plan.model import Plan

_STEPS = 30


def gee_estimates(
    plan: Plan, alike: list[Group], counts: Floats, effect: float, working: Stacks
) -> tuple[Floats, Floats]:
    """Return each comparison's mean, and the factor by which a misfit raises its standard error.

    The expected estimating equations are solved by Fisher scoring. The n units of a sequence then
    have a mean score u other than 0. The sandwich takes it for noise, and adds n u u' to its meat.
    """
    coefficients, misfit = departures(plan, effect)
    if misfit is None:
        return estimates(plan, coefficients), np.ones(len(plan.fitted.contrasts))
    family, design, size = plan.family, plan.fitted.design, len(coefficients)
    truth = plan.truth.predictors(effect)
    own_column = np.eye(len(counts))[:, None]
    for _ in range(_STEPS):
        means = _fitted_means(plan, coefficients, truth)
        sds = np.sqrt(np.maximum(family.variance(means), 1e-12))
        slopes = design * (family.link.slope(means) / sds)[:, :, None]
        residuals = (family.link.mean(truth) - means) / sds
        rows = np.dstack([slopes, residuals[:, :, None] * own_column])[:, None]
        bread, meat = Information(
            plan, alike, counts, list(rows), lambda index: working.then(true_stacks(plan, index))
        ).forms
        naive, scores = inverse(bread[:size, :size]), bread[:size, size:]
        step = naive @ scores.sum(axis=1)
        coefficients = coefficients + step
        if np.abs(design @ step).max() <= 1e-9 * np.abs(truth).max():
            break
    tested = plan.fitted.contrasts[:, 0] @ naive
    variances = family.dispersion * ((tested @ meat[:size, :size]) * tested).sum(axis=1)
    ratios = np.sqrt(1 + (tested @ scores) ** 2 @ (1 / counts) / variances)
    return estimates(plan, coefficients), ratios


def _fitted_means(plan: Plan, coefficients: Floats, truth: Floats) -> Floats:
    """Return those of the cells (S, T). One that is not scheduled gets its true predictor's."""
    predictors = plan.truth.offset + plan.fitted.design @ coefficients
    return plan.family.link.mean(np.where(plan.scheduled, predictors, truth))


def glmm_estimates(plan: Plan, counts: Floats, effect: float) -> Floats:
    """Solve the expected equations by Fisher scoring, as penalised quasi-likelihood does.

    Each step is GLS, with the random effects and a variance of 1 / weight for each cell.
    """
    coefficients, misfit = departures(plan, effect)
    if misfit is None:
        return estimates(plan, coefficients)
    family, alike, truth = plan.family, groups(plan, counts), plan.truth.predictors(effect)
    each = [replace(group, sequences=[index]) for group in alike for index in group.sequences]

    def stacks(weights: Floats, sequence: int) -> Stacks:
        own = true_stacks(plan, sequence)
        return replace(own, subject=own.subject + np.diag(1 / weights[sequence]))

    for _ in range(_STEPS):
        means = _fitted_means(plan, coefficients, truth)
        residuals = (family.link.mean(truth) - means) / family.link.slope(means).clip(1e-9)
        weighted = partial(stacks, family.weight(means).clip(1e-9, 1e9))
        form = Information(plan, each, counts, beside(plan, residuals.clip(-2, 2)), weighted).forms
        step = -residual_weights(form[0])[:-1]
        coefficients = coefficients + step
        if np.abs(plan.fitted.design @ step).max() <= 1e-9 * np.abs(truth).max():
            break
    return estimates(plan, coefficients)
