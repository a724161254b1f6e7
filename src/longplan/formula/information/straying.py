"""Where the estimates of binary and count models and of GEE settle when the truth strays."""

from dataclasses import replace
from functools import partial

import numpy as np

from longplan.arrays import Floats
from longplan.formula.distributions import normal_rule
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
        means = family.link.mean(_predictors(plan, coefficients, truth))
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


def _predictors(plan: Plan, coefficients: Floats, truth: Floats) -> Floats:
    """Return those of the cells (S, T). One that is not scheduled gets its true one."""
    predictors = plan.truth.offset + plan.fitted.design @ coefficients
    return np.where(plan.scheduled, predictors, truth)


def glmm_estimates(plan: Plan, counts: Floats, effect: float) -> Floats:
    """Solve the expected equations by Fisher scoring, as penalised quasi-likelihood does.

    Each step is GLS, with the random effects and a variance of 1 / weight for each cell. Means and
    weights are averaged over the true effects. The units' fitted effects take up G P r of their
    sequence's residuals r, and their intercepts' variance grows by sum (1'P r)² / sum (1'P 1)².
    """
    coefficients, misfit = departures(plan, effect)
    if misfit is None:
        return estimates(plan, coefficients)
    family, alike, truth = plan.family, groups(plan, counts), plan.truth.predictors(effect)
    each = [replace(group, sequences=[index]) for group in alike for index in group.sequences]
    nodes, weights = normal_rule(7)
    own, shared = plan.truth.covariances.subject, plan.truth.covariances.cluster
    outer = own if shared is None else shared
    variances = (own if shared is None else own + shared).diagonal(axis1=1, axis2=2)
    spread, taken_up, growth = np.sqrt(variances)[:, :, None] * nodes, np.zeros_like(truth), 0.0

    def stacks(noise: Floats, growth: float, sequence: int) -> Stacks:
        true = true_stacks(plan, sequence)
        subject = true.subject + np.diag(noise[sequence])
        if true.cluster is None:
            return replace(true, subject=subject + growth)
        return replace(true, subject=subject, cluster=true.cluster + growth)

    wanted = family.link.mean(truth[:, :, None] + spread) @ weights
    for _ in range(_STEPS):
        fitted = _predictors(plan, coefficients, truth) + taken_up * plan.scheduled
        means = family.link.mean(fitted[:, :, None] + spread)
        gaps = (wanted - means @ weights) / (family.link.slope(means) @ weights).clip(1e-9)
        noise = 1 / (family.weight(means) @ weights).clip(1e-9, 1e9)
        rows = beside(plan, (gaps.clip(-2, 2) + taken_up) * plan.scheduled)
        information = Information(plan, each, counts, rows, partial(stacks, noise, growth))
        combination = residual_weights(information.forms[0])
        precisions = np.array([information.units[index].forms[0] for index in range(len(counts))])
        scores = np.einsum("stu,su->st", precisions, np.vstack(rows) @ combination)
        taken_up = np.einsum("stu,su->st", outer + growth, scores)
        growth = float(counts @ scores.sum(axis=1) ** 2 / (counts @ precisions.sum((1, 2)) ** 2))
        coefficients = coefficients - combination[:-1]
        if np.abs(plan.fitted.design @ combination[:-1]).max() <= 1e-9 * np.abs(truth).max():
            break
    return estimates(plan, coefficients)
