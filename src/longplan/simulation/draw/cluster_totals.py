"""Drawing each cluster's mean in each period, in place of its subjects.

Given the cluster's effects, those who are each measured once are independent and alike, so that
their total is binomial or Poisson. The cost then does not grow with the cluster's size.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special

from longplan.arrays import Floats, Integers
from longplan.fitting.contract import Sample
from longplan.kernels.draw.binomial import MOST_TRIALS, binomials
from longplan.plan.families.base import Discrete
from longplan.plan.members import dealt
from longplan.plan.scenario import Scenario
from longplan.simulation.draw import missing
from longplan.simulation.draw.copula import Copula
from longplan.simulation.draw.layout import Layout, factorise, normals
from longplan.simulation.draw.subjects import Subjects

_LEAST_SIZE = 6  # subjects in a cluster, for totals to be the quicker


def cluster_totals(scenario: Scenario, subjects: Subjects) -> "ClusterTotals | None":
    """Return what draws totals, or None if they would not serve every analysis exactly."""
    plan, parts = scenario.plan, scenario.plan.truth.covariances
    if not isinstance(plan.family, Discrete) or plan.clusters is None:
        return None
    obstacles = (
        plan.clusters.mean_size.max() < _LEAST_SIZE,
        not plan.is_cross_sectional and len(plan.visit_times) > 1,
        plan.covariate or plan.truth.crossing,
        plan.missingness.loses_visits,
        any(method.completers or method.test.resamples for method in plan.methods),
    )
    structure, copula = plan.methods[0].structure, subjects.copula
    if any(obstacles):
        return None
    if structure and not structure.intercept:
        loadings = factorise(parts.subject, parts.cluster).cluster
        means = partial(_by_link, plan.family, plan.truth.predictors(scenario.effect))
        return ClusterTotals(scenario, subjects, loadings, means)
    if not plan.family.is_binary or copula is None:
        return None
    if np.abs(np.tril(copula.factors.subject, -1)).max() > 1e-12:
        return None
    return ClusterTotals(scenario, subjects, copula.factors.cluster, _Probit(copula))


def _by_link(family: Discrete, predictors: Floats, sequence: Integers, shared: Floats) -> Floats:
    return family.link.mean(predictors[sequence] + shared).clip(1e-12, family.highest_mean)


def _totals(
    family: Discrete, means: Floats, measures: Integers, generator: np.random.Generator
) -> Floats:
    """Return the sums (R, N, T) of `measures` (N, T) outcomes."""
    if family.is_binary and measures.max() <= MOST_TRIALS:
        return binomials(measures, means, generator)
    return family.draw_totals(means, measures, generator)


class _Probit:
    """The chance that a subject's deviate passes the threshold, given the cluster's part of it."""

    def __init__(self, copula: Copula) -> None:
        self._sds = np.einsum("stt->st", copula.factors.subject).clip(1e-150)
        self._cuts = np.array([[each.thresholds[0] for each in row] for row in copula.margins])

    def __call__(self, sequence: Integers, shared: Floats) -> Floats:
        return special.ndtr((shared - self._cuts[sequence]) / self._sds[sequence])


class ClusterTotals:
    """Draws `Sample`s with a row for each cluster. It can be pickled and shared by threads."""

    def __init__(
        self,
        scenario: Scenario,
        subjects: Subjects,
        loadings: Floats | None,
        means: Callable[[Integers, Floats], Floats],
    ) -> None:
        """`means` gives those of sequences' cells, from the clusters' effects on them."""
        plan = self._plan = scenario.plan
        sizes = dealt(np.diff(subjects.layout.units.starts), plan.kind_shares)
        unit, kind = np.nonzero(sizes)  # a cluster has a row for each kind of subject in it
        self.layout = Layout.of_trial(scenario.counts, np.bincount(unit))
        self._unit, self._measures = unit, sizes[unit, kind]
        self._is_seen = plan.scheduled[self.layout.sequence] & (kind[:, None] == plan.kind_of_cell)
        self._loadings = None if loadings is None else loadings[self.layout.units.sequence]
        self._means, self.cells = means, 4 * self._is_seen.size
        self.notes, self.warnings = subjects.notes, subjects.warnings

    def draw(self, replicates: int, generator: np.random.Generator) -> Sample:
        plan, sequence, at_risk = self._plan, self.layout.sequence, self._plan.truth.time_at_risk
        assert isinstance(plan.family, Discrete)
        shared = np.zeros((replicates, *self._is_seen.shape))
        if self._loadings is not None:
            deviates = normals(
                (len(self._loadings), self._loadings.shape[2], replicates), generator
            )
            shared = np.ascontiguousarray(
                (self._loadings @ deviates)[self._unit].transpose(2, 0, 1)
            )
        drawn = self._measures[:, None] * self._is_seen
        totals = _totals(plan.family, self._means(sequence, shared), drawn, generator)
        outcome = totals / np.where(self._is_seen, drawn, np.nan)
        missing.lose_clusters(plan, self.layout.units, outcome, generator)
        return Sample(
            sequence=sequence,
            unit=self._unit,
            outcome=outcome,
            covariate=None,
            design=None,
            time_at_risk=None if at_risk is None else at_risk[None, None],
            measures=self._measures.astype(float),
        )
