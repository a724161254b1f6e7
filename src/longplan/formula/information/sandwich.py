"""A GEE's working covariance at the limit of its estimators, and the sandwich that it gives."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from longplan.arrays import Floats
from longplan.errors import InputError
from longplan.formula.information.contrasts import effect_variances, tested_covariance
from longplan.formula.information.study import Group, Information, Stacks, inverse, true_stacks
from longplan.formula.information.working import settled_correlation, settled_nested
from longplan.plan.analyses.method import Method
from longplan.plan.covariances.matrices import smallest_eigenvalue
from longplan.plan.missing import chance_reached, chance_seen
from longplan.plan.model import Plan
from longplan.plan.time_at_risk import by_piece, by_visit

_STEP = 0.35  # in the log of the clusters' working variance


class Fit(NamedTuple):
    information: Information
    naive: Floats  # (p, p) the inverse of the bread
    tested: Floats  # the covariance of the tested rows


def sandwich_of(
    plan: Plan, alike: list[Group], counts: Floats, rows: list[Floats], working: Stacks
) -> Fit:
    information = Information(
        plan, alike, counts, rows, lambda index: working.then(true_stacks(plan, index))
    )
    bread, meat = information.forms
    naive = inverse(bread)
    tested = plan.family.dispersion * tested_covariance(plan, naive @ meat @ naive)
    return Fit(information, naive, tested)


def working_slopes(
    plan: Plan, fit: Callable[[Stacks], Fit], working: Stacks, tested: Floats
) -> Floats:
    """Return the first two derivatives (comparisons, 2) of the log of each variance by that of the
    clusters' working variance, by central differences."""
    if working.cluster is None or working.cluster.min() < 0 or not working.cluster.any():
        return np.zeros((len(plan.fitted.contrasts), 2))
    lower, higher = (
        fit(replace(working, cluster=working.cluster * np.exp(step))).tested
        for step in (-_STEP, _STEP)
    )
    logs = np.log([effect_variances(plan, each) for each in (lower, tested, higher)])
    return logs.T @ [[-0.5, 1], [0, -2], [0.5, 1]] / [_STEP, _STEP**2]


def working_stacks(
    plan: Plan, method: Method, alike: list[Group], pairs: Floats, products: Floats
) -> Stacks:
    """Return the limit of the moment estimators: weighted means of the true covariances."""
    identity, kind = np.eye(pairs.shape[1]), method.working
    if method.is_nested:
        own, shared = settled_nested(pairs, products, decays=kind == "decaying")
        return Stacks(by_piece(plan, own)[None], by_piece(plan, shared)[None])
    correlation = settled_correlation(kind, pairs.sum(axis=0), products.sum(axis=0))
    if plan.clusters:
        own, shared = (1 - correlation[0, 0]) * identity, correlation
        largest = max(group.sizes.max() for group in alike)
        whole = own + largest * np.minimum(shared, 0)
    else:
        whole = own = correlation * (1 - identity) + identity
    if smallest_eigenvalue(whole) < 1e-8:
        fix = 'It is not positive definite for this covariance. Choose "independence".'
        raise InputError("analysis.working", kind, fix)
    return Stacks(
        by_piece(plan, own)[None], by_piece(plan, shared)[None] if plan.clusters else None
    )


def pair_moments(plan: Plan, alike: list[Group], counts: Floats) -> tuple[Floats, Floats]:
    """Return the expected pairs of distinct measurements within units, and the sum of their
    residuals' products over the scale. Each is (2, T, T): of one subject, then of two."""
    visits, truth, chances = len(plan.times), plan.truth.covariances, chance_seen(plan)
    (pairs, products), squares, observations = np.zeros((2, 2, visits, visits)), 0.0, 0.0
    kind, apart = plan.kind_of_cell, 1 - np.eye(visits)
    is_same = np.eye(visits) if plan.is_cross_sectional else kind[:, None] == kind
    reached = chance_reached(plan)
    both_due = np.minimum.outer(reached, reached)
    for group in alike:
        first, units = group.sequences[0], counts[group.sequences].sum()
        subjects, seen = units * (group.size_weights @ group.sizes), group.patterns.seen
        others = units * (group.size_weights @ group.sizes**2)
        others -= subjects * is_same / plan.kind_shares[kind]
        own = subjects * apart * is_same * ((group.patterns.weights * seen.T) @ seen)
        between = others * np.outer(chances[first], chances[first])
        shared = 0.0 if truth.cluster is None else truth.cluster[first]
        whole = truth.subject[first] + shared
        own, between = own * both_due, between * both_due
        pairs += own, between
        products += own * whole, between * shared
        squares += subjects * (chances[first] * reached @ np.diag(whole))
        observations += subjects * (chances[first] @ reached)
    return by_visit(plan, pairs), by_visit(plan, products) * observations / squares
