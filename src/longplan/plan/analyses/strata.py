"""The between-within rule: which fixed effects the units' random effects leave estimable."""

import math
from dataclasses import dataclass

import numpy as np

from longplan.arrays import Flags, Floats
from longplan.plan.analyses.method import Method
from longplan.plan.analyses.random_terms import Term, has_only_intercepts, periods_of, random_terms
from longplan.plan.model import Plan
from longplan.plan.random_exposure import draw_designs

_SAMPLED_HISTORIES = 500


@dataclass(frozen=True, kw_only=True, eq=False)
class Strata:
    """The units are those with the outer random effects: clusters, or else subjects.

    A comparison between units has their number less `between_effects` as its df. One between their
    periods has the number of those, less `depth` for each unit and `period_effects`. Any other has
    the number of measurements, less the units and `within_effects`.

    One that `borrows` is a weighted mean of two estimates, with a share s of its variance from that
    between the clusters. With v and w the df between and within, it has Meier's (1953)

        1 / (s² / v + (1 - s)² / w) df, and its variance times 1 + 4 s (1 - s) / v.

    To that factor, s × `between_effects` / v is added, which maximum likelihood omits.
    """

    by_cluster: bool
    loading: Floats  # (S, T): 1 where a measurement makes its unit count
    is_by_exposure: bool  # only a varying effect sets the comparisons between units
    level: Floats  # (p,) the coefficients that shift every such measurement by 1
    by_dispersion: bool  # the units have only an intercept, and their dispersion scales a variance
    is_between: Flags  # (comparisons,): it cannot be estimated within units alone
    is_by_period: Flags  # (comparisons,): it can, but not within periods that have effects
    borrows: Flags  # (comparisons,): it can, and clusters with intercepts alone may add to it
    depth: int  # the random effects of a unit, without its periods'
    between_effects: int
    period_effects: int
    within_effects: int

    def room(
        self, comparison: int, units: Floats, periods: Floats, measurements: Floats, share: Floats
    ) -> tuple[Floats, Floats]:
        """Return a comparison's df, and the factor that undoes ML's neglect of the fixed effects.

        The counts are of what was seen. They and the share have any one shape.
        """
        if self.is_between[comparison]:
            count, lost = units, self.between_effects
        elif self.is_by_period[comparison]:
            count, lost = periods - self.depth * units, self.period_effects
        else:
            within = measurements - units - self.within_effects
            between = np.maximum(units - self.between_effects, 1)
            df = within / np.maximum((1 - share) ** 2 + share**2 * within / between, 1e-12)
            return df, 1 + share * (4 * (1 - share) + self.between_effects) / between
        return count - lost, count / np.maximum(count - lost, 1)


def strata_of(plan: Plan, method: Method) -> Strata:
    assert method.structure is not None
    by_cluster = plan.clusters is not None and bool(method.structure.cluster)
    terms = [
        term
        for term in random_terms(plan, method.structure)
        if (term.level != "subject") == by_cluster
    ]
    designs = plan.fitted.design * plan.scheduled[:, :, None]
    if plan.random_exposure is not None:
        designs = draw_designs(plan.random_exposure, _SAMPLED_HISTORIES, np.random.default_rng(0))
        designs = designs[:, plan.pieces.visit] if plan.pieces else designs
    size, has_covariate = designs.shape[2], plan.covariate is not None
    own = [term for term in terms if term.level != "period"]
    line = [term for term in own if term.names != ("effect",)]
    (by_line, _, line_rank), (is_between, depth, rank), (is_lost, _, last_rank) = (
        _left_within(plan, designs, some) for some in (line, own, terms)
    )
    is_by_exposure = bool(is_between.any() and not by_line.any())
    loading = plan.scheduled * float(bool(terms))
    if plan.clusters is not None and by_cluster:
        loading = plan.scheduled * (plan.exposure != 0 if is_by_exposure else plan.clusters.loading)
    between = line_rank - rank
    if not is_by_exposure:
        between = math.ceil((size - line_rank) / max(sum(len(term.names) for term in line), 1))
    is_plain = has_only_intercepts(method.structure)
    loads = np.broadcast_to(loading, designs.shape[:2]).ravel()
    return Strata(
        by_cluster=by_cluster,
        loading=loading.astype(float),
        is_by_exposure=is_by_exposure,
        level=np.linalg.lstsq(designs.reshape(-1, size), loads)[0].astype(float),
        by_dispersion=is_plain,
        is_between=is_between,
        is_by_period=is_lost & ~is_between,
        borrows=~is_between & (by_cluster and is_plain and plan.fitted.rows == 1),
        depth=depth,
        between_effects=between + (has_covariate and not by_cluster),
        period_effects=rank - last_rank,
        within_effects=rank + (has_covariate and by_cluster),
    )


def _left_within(plan: Plan, designs: Floats, terms: list[Term]) -> tuple[Flags, int, int]:
    """Take the terms' effects as fixed, in designs (units, T, p).

    Returns the comparisons that are lost, the most effects that a unit has, and the rank left.
    """
    columns, in_period = [np.zeros((*plan.scheduled.shape, 1))], periods_of(plan)
    for term in terms:
        spread = np.eye(in_period.max() + 1)[in_period] if term.level == "period" else 1
        columns.append(term.columns * spread * plan.scheduled[:, :, None])
    axes, values, _ = np.linalg.svd(np.dstack(columns), full_matrices=False)
    axes = axes * (values > 1e-9)[:, None]
    scales = np.abs(designs).max(axis=(0, 1)).clip(1e-300)
    centred = (designs - axes @ (axes.mT @ designs)).reshape(-1, len(scales)) / scales
    _, left, directions = np.linalg.svd(centred, full_matrices=False)
    within, contrasts = directions[left > 1e-9], plan.fitted.contrasts / scales
    outside = np.abs(contrasts - contrasts @ within.T @ within).max(axis=(1, 2))
    is_lost = outside > 1e-6 * np.abs(contrasts).max(axis=(1, 2))
    return is_lost, int((values > 1e-9).sum(axis=1).max()), len(within)
