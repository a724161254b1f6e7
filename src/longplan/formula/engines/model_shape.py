"""How Wald's test in a binary or count mixed model departs from the noncentral t.

The standard error moves with the estimate. With the estimate's error Z in standard errors, and for
each cell of the design (a sequence at a visit)

    w  the cell's weight in Z, and v its share of Var(Z) from the noise of single outcomes,
    d  the covariance of its fitted predictor with Z, and e that predictor's variance,
    q  the curvature of the inverse link,

the log of the model's variance falls by sum v q d for each unit of Z, and Z has a bias in
proportion to sum w q e. These, and the next in size, make the `ProbitTerms`: a wobble is the
variance of the log of a fitted variance, the estimate's or each cell's.
"""

import math

import numpy as np

from longplan.arrays import Floats
from longplan.formula.engines.cell_shapes import cells_of
from longplan.formula.engines.line_shape import line_terms
from longplan.formula.engines.probit_terms import Factors, Measure, ProbitTerms, weighted
from longplan.formula.information.contrasts import effect_rows, tested_covariance
from longplan.formula.information.study import inverse
from longplan.formula.information.subject_lines import subject_line
from longplan.plan.analyses.method import Structure
from longplan.plan.families.base import Discrete
from longplan.plan.missing import chance_seen
from longplan.plan.model import Plan

# Some trials with no estimate are among those that the other terms take for failures.
_FEWER_FAILURES = 1.1

_FACTORS: dict[str, Factors] = {
    "subjects": {
        "bias": (-0.123, 0),
        "lean": (0.602, 0),
        "wobble": (-0.769, 0),
        "units": (-0.169, 0.107),
        "scatter": (0, -0.319),
        "few repeats": (2.19, 0),
    },
    "clusters": {
        "lean": (0.749, 0),
        "cells' wobble": (-0.584, 0.178),
        "shared": (0.135, 0),
        "units": (0, -0.011),
        "scatter": (0, -0.322),
        "few members": (0, -3.95),
    },
    "groups": {
        "noise": (-0.138, 0.039),
        "bias": (-0.378, 0.177),
        "lost members": (0, -0.346),
    },
    "slopes": {"lean": (0.44, 0)},
    "varying": {
        "lean": (1.53, 0),
        "wobble": (-6.91, 0),
        "sites' noise": (0, 0.014),
        "sites' wobble": (0, -0.102),
        "shared slopes": (-0.55, 0),
    },
}


def model_shapes(
    plan: Plan,
    structure: Structure,
    counts: Floats,
    effect: float,
    precisions: Floats,
    *,
    has_more_variances: bool,
) -> list[ProbitTerms]:
    """Describe each comparison, from a unit's precisions (S, T, T)."""
    family, design, truth = plan.family, plan.fitted.design, plan.truth.covariances
    if not isinstance(family, Discrete) or plan.random_exposure:
        return []
    covariance = inverse(np.tensordot(counts, design.mT @ precisions @ design, 1))
    within_unit = np.linalg.pinv(precisions, hermitian=True).astype(np.float64)
    cells, shapes = cells_of(plan, family, effect, within_unit), []
    if plan.fitted.rows > 1:
        return [ProbitTerms((), cells.jointly_needed_events(plan, counts, precisions, covariance))]
    # What all the arms of a site share leaves their difference alone.
    if has_more_variances and (not plan.is_multisite or "effect" in structure.cluster):
        kind = "varying" if plan.clusters else "slopes"
    else:
        kind = "groups" if plan.has_groups else "clusters" if plan.clusters else "subjects"
    outer = truth.subject if truth.cluster is None else truth.cluster
    # The squared CV of a unit's rate, and so of what it tells of a comparison within units.
    scatter = math.expm1(min(outer.max(), 2)) * (not family.is_binary)
    seen = chance_seen(plan)[-1] * plan.scheduled[-1]
    members = seen.sum() * (plan.clusters.mean_size[-1] if plan.clusters else 1)
    lost = 1 - seen.sum() / plan.scheduled[-1].sum()
    line = subject_line(plan, effect)
    errors = (design @ covariance * design).sum(axis=2)
    for row in effect_rows(plan, tested_covariance(plan, covariance)):
        moves = design @ covariance @ row
        loads = np.einsum("stu,su->st", precisions, moves)
        weights = counts[:, None] * loads
        shares = weights * loads * cells.noise
        falls = np.tensordot(shares * cells.curvatures, design, 2)
        lean, noisy = -falls @ covariance @ row, shares.sum()
        of_sites = shares * cells.noise * plan.is_multisite  # which no number of sites removes
        each_unit = (weights * moves).sum(axis=1) @ (1 / counts)
        measures = {
            "lean": Measure(lean, 0.5),
            "bias": Measure((weights * cells.curvatures * errors).sum(), 0.5),
            "wobble": Measure(falls @ covariance @ falls),
            "cells' wobble": Measure((shares * cells.curvatures**2 * errors).sum()),
            "noise": Measure(noisy, 0, 1),
            "shared": Measure(1 - min(noisy, 1), 0, 1),
            "shared slopes": Measure((1 - min(noisy, 1)) * ("slope" in structure.cluster), 0, 1),
            "units": Measure(each_unit),
            "scatter": Measure(scatter * each_unit * min(noisy, 1)),
            "few members": Measure(each_unit * family.is_binary / members**2),
            "few repeats": Measure(each_unit * family.is_binary / max(members - 1, 0.3) ** 2),
            "sites' noise": Measure(of_sites.sum(), 0),
            "sites' wobble": Measure((of_sites * cells.curvatures**2).sum(), 0),
            "lost members": Measure(lost * family.is_binary / members, 0),
        }
        terms = weighted(measures, _FACTORS[kind])
        if line:
            terms += line_terms(plan, line, counts, effect, loads=loads, lean=lean)
        events = _FEWER_FAILURES * cells.needed_events(counts, loads)
        shapes.append(ProbitTerms(terms, events))
    return shapes
