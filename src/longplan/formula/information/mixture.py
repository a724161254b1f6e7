"""What non-adherence does to an estimate, beyond its subjects' mean and covariance."""

import numpy as np

from longplan.arrays import Floats
from longplan.formula.information.contrasts import effect_rows, tested_covariance
from longplan.formula.information.study import Information, inverse
from longplan.plan.model import Plan


def skewnesses(plan: Plan, counts: Floats, information: Information, tested: Floats) -> Floats:
    """Return that of each estimate (comparisons,). `tested` is the tested rows' true covariance."""
    design = plan.fitted.design
    if not is_skewed(plan):
        return np.zeros(len(plan.fitted.contrasts))
    size = design.shape[2]
    along = inverse(information.forms[0])[:size, :size] @ effect_rows(plan, tested).T
    precisions = np.array([information.units[each].forms[0] for each in range(len(counts))])
    return third_cumulants(plan, counts, np.moveaxis(precisions @ design @ along, 2, 0))


def is_skewed(plan: Plan) -> bool:
    """Say whether single subjects with a normal outcome may cross."""
    return plan.truth.mixture is not None and not plan.clusters and plan.family.is_linear


def third_cumulants(plan: Plan, counts: Floats, loads: Floats) -> Floats:
    """Return that of each estimate (comparisons,), from a subject's loads (comparisons, S, T).

    One who crosses at visit j adds the sum, from j on, of the visit's load times its gap.
    """
    mixture = plan.truth.mixture
    assert mixture is not None
    added = loads * mixture.gaps @ np.tri(len(plan.times), len(plan.times) + 1)
    chances = np.diff(mixture.shares, prepend=0, append=1)
    centred = added - (chances * added).sum(axis=2, keepdims=True)
    return (chances * centred**3).sum(axis=2) @ counts


def added_variances(plan: Plan, counts: Floats, precisions: Floats, covariance: Floats) -> Floats:
    """Return what the true variances of a binary or count mixed model gain, relatively, and then
    the fitted ones: (2, comparisons). `covariance` is that of its effects.

    A unit's means gain the covariance D = Cov(crossed) ∘ g g', over its size; a binary outcome's
    own variance follows its mean, and gains nothing. With the precisions P (S, T, T), the fitted
    variance of the intercepts takes up sum 1'P D P 1 / sum (1'P 1)².
    """
    mixture, design = plan.truth.mixture, plan.fitted.design
    if mixture is None:
        return np.zeros((2, len(plan.fitted.contrasts)))
    added = mixture.spread * mixture.gaps[:, :, None] * mixture.gaps[:, None]
    added *= 1 - np.eye(len(plan.times)) * plan.family.is_binary
    if plan.clusters:
        added /= np.outer(plan.clusters.mean_size, plan.kind_shares[plan.kind_of_cell])[:, None]
    rows, size = effect_rows(plan, tested_covariance(plan, covariance)), design.shape[2]
    loads, levels = precisions @ design @ covariance[:size, :size] @ rows.T, precisions.sum(axis=2)
    grown = np.einsum("s,st,stu,su", counts, levels, added, levels) / (counts @ levels.sum(1) ** 2)
    true = counts @ (loads * (added @ loads)).sum(axis=1)
    return np.array([true, grown * counts @ loads.sum(axis=1) ** 2])
