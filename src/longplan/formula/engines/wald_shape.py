"""How Wald's test departs from the noncentral t in a small study.

The standard error of a binary or count outcome moves with the estimate. With the estimate's error
Z in standard errors, and for each cell of the design (a sequence at a visit)

    w  the cell's weight in Z, and v its share of Var(Z) from the noise of single outcomes,
    d  the covariance of its fitted predictor with Z,
    q  the curvature of the inverse link: its second derivative over its first,

the log of a model's variance falls by sum v q d for each unit of Z. That of a sandwich rises by
the skewness of Z, less 2 sum w q d². These, and the next in size, make the `ProbitTerms`.

A ratio has no estimate if a cell that has a mean of its own has no events, or nothing else.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from longplan.arrays import Flags, Floats
from longplan.formula.engines.probit_terms import ProbitTerms
from longplan.formula.information.attendance import Attendance
from longplan.formula.information.empty_cells import alone_in, event_rates
from longplan.formula.information.study import inverse
from longplan.plan.families.base import Discrete
from longplan.plan.missing import chance_seen
from longplan.plan.model import Plan

# Some trials with no estimate are among those that a mixed model's other terms take for failures.
_FEWER_FAILURES = 1.1


class Sized(NamedTuple):
    """A sequence's units of each size, on the scale of the link."""

    shares: Floats  # (Z,)
    forms: Floats  # (Z, 2, T, T) the working precision, and the covariance of that times residuals


def model_shapes(
    plan: Plan, counts: Floats, effect: float, precisions: Floats, *, has_more_variances: bool
) -> list[ProbitTerms]:
    """Describe each comparison of a mixed model, from a unit's precisions (S, T, T)."""
    family, design = plan.family, plan.fitted.design
    if not isinstance(family, Discrete) or plan.random_exposure:
        return []
    covariance = inverse(np.tensordot(counts, design.mT @ precisions @ design, 1))
    within_unit = np.linalg.pinv(precisions, hermitian=True).astype(np.float64)
    cells, shapes, truth = _cells(plan, family, effect, within_unit), [], plan.truth.covariances
    if plan.fitted.rows > 1:
        return [cells.of_joint_test(plan, counts, precisions, covariance)]
    outer = truth.subject if truth.cluster is None else truth.cluster
    # The squared CV of a unit's rate, and so of what it tells of a comparison within units.
    scatter = math.expm1(min(outer.max(), 2)) * (not family.is_binary)
    for contrast in plan.fitted.contrasts[:, 0]:
        along = covariance @ contrast / math.sqrt(contrast @ covariance @ contrast)
        loads = np.einsum("stu,su->st", precisions, design @ along)
        shares = counts[:, None] * loads**2 * cells.noise
        falls = np.tensordot(shares * cells.curvatures, design, 2)
        wobble = float(falls @ covariance @ falls)  # the variance of the log of the variance
        lean, events = -float(falls @ along), _FEWER_FAILURES * cells.needed_events(counts, loads)
        terms = ProbitTerms(lean=lean, events=events)
        if has_more_variances:
            shift = -1.25 * wobble - _laplace_loss(plan, family, effect) / float(counts.sum())
            shapes.append(replace(terms, stretch=-3.8 * wobble, shift=shift))
        else:
            by_units = (counts[:, None] * loads * (design @ along)).sum(axis=1) @ (1 / counts)
            noisy = float(shares.sum())
            shift = -0.18 * scatter * float(by_units) * min(noisy, 1)
            shift -= 7 * lean**2 * (plan.has_groups and family.is_binary)
            shapes.append(
                replace(terms, stretch=-1.4 * wobble, stretch_by_df=-0.32 * noisy, shift=shift)
            )
    return shapes


def _laplace_loss(plan: Plan, family: Discrete, effect: float) -> float:
    """Return n times the shift from Laplace's approximation to a subject's binary outcomes.

    It grows as 1 / e², for a subject's e events or non-events in the arm that has fewest, and is
    three times as large when the arms have baselines of their own.
    """
    if plan.clusters or not family.is_binary:
        return 0.0
    rarer = family.rarer(plan.means(effect)) * plan.scheduled
    are_apart = np.ptp(plan.fitted.design[:, 0], axis=0).any()
    return (4.5 if are_apart else 1.5) / max(float(rarer.sum(axis=1).min()), 0.3) ** 2


def sandwich_shapes(
    plan: Plan, counts: Floats, effect: float, units: list[Sized], *, is_correlated: bool
) -> list[tuple[ProbitTerms, float]]:
    """Describe each comparison of a GEE, by its terms and its `Sampling.mixing`.

    Bell and McCaffrey's df take the units' parts in the variance to vary as the working model has
    them. Where the true parts vary more, the sandwich is often too small. And an estimate that
    draws on comparisons both between and within units moves with the fitted correlation.
    """
    family, design = plan.family, plan.fitted.design
    precisions, meats = np.swapaxes([np.tensordot(*each, 1) for each in units], 0, 1)
    naive = inverse(np.tensordot(counts, design.mT @ precisions @ design, 1))
    covariance = naive @ np.tensordot(counts, design.mT @ meats @ design, 1) @ naive
    within_unit = np.linalg.pinv(precisions, hermitian=True)
    within_unit, shapes = within_unit @ meats @ within_unit, []
    cells = _cells(plan, family, effect, within_unit) if isinstance(family, Discrete) else None
    if plan.fitted.rows > 1:
        terms = cells.of_joint_test(plan, counts, precisions, naive) if cells else ProbitTerms()
        return [(terms, 0.0)]
    for contrast in plan.fitted.contrasts[:, 0]:
        standard = contrast / math.sqrt(contrast @ covariance @ contrast)
        pulls = design @ naive @ standard
        loads = np.einsum("stu,su->st", precisions, pulls)
        levels = counts @ (loads.sum(axis=1) ** 2 / precisions.sum(axis=(1, 2)))
        between = float(levels / (counts @ (loads * pulls).sum(axis=1)))
        mixing = is_correlated * between * (1 - between)
        shift = 0.93 * _unevenness(counts, units, pulls) + 0.6 * mixing / float(counts.sum())
        terms = ProbitTerms()
        if cells is not None:
            terms = _skewed(plan, cells, counts, within_unit, covariance, standard, loads)
        shapes.append((replace(terms, shift=terms.shift + shift), mixing))
    return shapes


def of_any_sandwich(rows: int, terms: ProbitTerms, attendance: Attendance) -> ProbitTerms:
    """Add the terms for df that vary with who attends, and for a noisy sandwich of several rows."""
    return replace(
        terms,
        stretch=terms.stretch - 0.53 * attendance.passing,
        stretch_by_df=-0.18 * (rows - 1),
        stretch_by_both=-3 * attendance.passing,
        shift_by_both=terms.shift_by_both - 4 * attendance.passing,
    )


def _unevenness(counts: Floats, units: list[Sized], pulls: Floats) -> float:
    """Sum the variance over sizes of a unit's share in the true variance, less the working one.

    `pulls` (S, T) are the estimate's coefficients on a unit's weighted residuals.
    """
    means, variances = np.zeros((2, 2))
    for count, (shares, forms), pull in zip(counts, units, pulls, strict=True):
        parts = forms @ pull @ pull
        means += count * shares @ parts
        variances += count * shares @ (parts - shares @ parts) ** 2
    working, true = variances / means**2
    return float(true - working)


def _skewed(
    plan: Plan,
    cells: "_Cells",
    counts: Floats,
    within_unit: Floats,
    covariance: Floats,
    standard: Floats,
    loads: Floats,
) -> ProbitTerms:
    """Return a sandwich's terms for the contrast (p,) of variance 1, with `loads` (S, T)."""
    design, weights = plan.fitted.design, counts[:, None] * loads
    falls = np.tensordot(weights * loads * cells.noise * cells.curvatures, design, 2)
    with_unit = np.einsum("stu,su->st", within_unit, loads)
    skewness = (weights * cells.skews * with_unit**2).sum()
    bending = (weights * cells.curvatures * (design @ covariance @ standard) ** 2).sum()
    tilts = loads * cells.skews * with_unit  # how a unit's variance follows its level
    tails = np.einsum("s,st,stu,su", counts, tilts, within_unit, tilts)
    size = plan.clusters.mean_size.mean() if plan.clusters else 1
    grain = min((weights * loads * cells.noise).sum(), 1) / size  # of a few whole events
    shares = weights * loads * within_unit.diagonal(axis1=1, axis2=2)
    rarity = ((shares / shares.sum()) ** 2 * cells.rarity / counts[:, None]).sum()
    return ProbitTerms(
        lean=float(0.55 * skewness - 1.27 * bending),
        shift=float(0.23 * tails - 0.36 * falls @ covariance @ falls),
        shift_by_df=(-0.45 if plan.family.is_binary else -0.28) * float(grain),
        shift_by_both=-1.2 * float(rarity),
        events=cells.needed_events(counts, loads),
    )


class _Cells(NamedTuple):
    """A unit's mean in each cell, on the scale of the link. Each array ends in (S, T)."""

    noise: Floats  # the variance that independent outcomes would give it
    skews: Floats  # its third cumulant over its squared variance
    curvatures: Floats
    rarity: Floats  # 1 over its events or non-events, whichever are fewer, counted as independent
    events: Floats  # minus the log of the chance of no events, and for a logit of nothing else
    must_have_events: Flags

    def needed_events(self, counts: Floats, loads: Floats) -> Floats:
        """Return `ProbitTerms.events`, for an estimate with these loads (S, T) on the cells."""
        is_needed = self.must_have_events & (np.abs(loads) > 1e-9 * np.abs(loads).max())
        return (counts[:, None] * self.events)[:, is_needed].ravel()

    def of_joint_test(
        self, plan: Plan, counts: Floats, precisions: Floats, covariance: Floats
    ) -> ProbitTerms:
        """Return the chance that a test of several rows has no estimate for one of them."""
        loads = precisions @ plan.fitted.design @ covariance @ plan.fitted.contrasts[0].T
        return ProbitTerms(events=self.needed_events(counts, np.abs(loads).sum(axis=2)))


def _cells(plan: Plan, family: Discrete, effect: float, within_unit: Floats) -> _Cells:
    """Take each total as negative binomial, with the variance that `within_unit` gives it."""
    means = plan.means(effect).clip(1e-12, family.highest_mean)
    measures = chance_seen(plan) * (plan.clusters.mean_size[:, None] if plan.clusters else 1)
    noise = 1 / np.maximum(measures * family.weight(means), 1e-12)
    bunching = np.maximum(within_unit.diagonal(axis1=1, axis2=2) / noise, 1 + 1e-9)
    risks = means * family.is_binary
    skews = (2 - 1 / bunching) * (1 - 2 * risks) / (1 - risks) * family.link.slope(means) / means
    rates = event_rates(family, means, bunching)[: 1 + (family.link.name == "logit")]
    return _Cells(
        noise=noise * plan.scheduled,
        skews=skews * plan.scheduled,
        curvatures=family.link.curvature(means),
        rarity=bunching / np.maximum(measures * family.rarer(means), 1e-12) * plan.scheduled,
        events=rates * measures,
        must_have_events=alone_in(plan.fitted.design, plan.scheduled) & family.link.gives_ratios,
    )
