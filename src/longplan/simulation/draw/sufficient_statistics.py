"""Drawing the sufficient statistics of normal data in place of subjects, and analysing them."""

from dataclasses import replace

import numpy as np

from longplan.arrays import Flags, Floats, Integers
from longplan.fitting.contract import Fits, SummaryPath, joined
from longplan.fitting.mixed.columns import Frame, frame_of
from longplan.fitting.mixed.replicates import MixedModel
from longplan.kernels.draw.binomial import MOST_TRIALS, multinomials
from longplan.kernels.draw.sufficient_statistics import (
    Population,
    draw_covariate,
    draw_outcomes,
    lay_out,
    lay_out_histories,
)
from longplan.kernels.mixed.structure import Layout
from longplan.kernels.mixed.sufficient_statistics import Summaries
from longplan.plan.analyses.method import Method
from longplan.plan.clusters import whole_sizes
from longplan.plan.exposure_histories import Exchangeable, Listed, history_family
from longplan.plan.members import dealt
from longplan.plan.missing import Patterns, chance_complete, kind_patterns, sampled_pattern_count
from longplan.plan.model import Plan, RandomExposure
from longplan.plan.random_exposure import history_designs
from longplan.plan.scenario import Scenario
from longplan.simulation.experiments.replicate_time import batch_size

_MOST_CELLS = 20_000_000  # units × patterns in one replicate
_MOST_HISTORIES = 4096


def summary_path(scenario: Scenario) -> SummaryPath | None:
    """Return the path that draws summaries, or None if the study needs its subjects drawn."""
    plan = scenario.plan
    exact = (
        plan.family.is_linear
        and all(method.model == "mixed" for method in plan.methods)
        and len({method.completers for method in plan.methods}) == 1
        and plan.truth.crossing is None
        and (plan.covariate is None or plan.covariate.values is None)
        and plan.cluster_covariate is None
        and not (plan.missingness.mar_strength and plan.missingness.dropout.any())
        and not sampled_pattern_count(replace(plan, clusters=None))
        and (not plan.is_cross_sectional or all(map(_has_independent_errors, plan.methods)))
    )
    if not exact:
        return None
    frame, (seen, chances) = frame_of(scenario), _attendance(plan)
    if plan.random_exposure is not None:
        histories = _few_histories(
            plan, plan.random_exposure, 2 * scenario.counts.sum() / len(seen)
        )
        return _FromHistories(scenario, frame, seen, chances, histories) if histories else None
    merges_lost = plan.missingness.clusters[~frame.clustered].any()
    if merges_lost or frame.first_unit[-1] * len(seen) > _MOST_CELLS:
        return None
    return _FromSummaries(scenario, frame, seen, chances)


class _FromSummaries:
    def __init__(self, scenario: Scenario, frame: Frame, seen: Flags, chances: Floats) -> None:
        plan, units = scenario.plan, np.diff(frame.first_unit)
        self._models = [MixedModel(scenario, method, frame) for method in plan.methods]
        self._seen, self._chances = seen, np.repeat(chances, units, axis=0)
        self._sizes = dealt(_unit_sizes(scenario, frame), plan.kind_shares)
        self._table = np.repeat(frame.table, units)
        self._covariate, self._cross_sectional = plan.covariate, plan.is_cross_sectional
        self._layout, self._population = _population(scenario, frame)
        self._lost = np.repeat(plan.missingness.clusters, units)
        self._is_cluster = np.repeat(frame.clustered, units)
        visits = len(plan.times)
        blocks = np.minimum(self._sizes, len(seen)).sum()
        groups = min(blocks, len(seen) * (frame.variant.max() + 1))
        numbers = self._chances.size + (2 * blocks + groups * visits) * visits
        self._batch = batch_size(numbers / 2)  # that is the most, and about half are used

    def run(self, replicates: int, generator: np.random.Generator) -> list[Fits]:
        batches = []
        for done in range(0, replicates, self._batch):
            counts = self._attend(min(self._batch, replicates - done), generator)
            seen = counts[:, :, :-1].sum(axis=2)
            units = np.where(self._is_cluster, seen > 0, seen).sum(axis=1)
            data = self._draw(counts, generator)
            batches.append([model.analyse(data, units, generator) for model in self._models])
        return [joined(fits) for fits in zip(*batches, strict=True)]

    def _attend(self, replicates: int, generator: np.random.Generator) -> Integers:
        """Return how many subjects of each unit have each pattern, shape (R, units, P)."""
        if ((self._chances == 0) | (self._chances == 1)).all():
            certain = (self._sizes[:, :, None] * self._chances.astype(np.int64)).sum(axis=1)
            counts = np.tile(certain, (replicates, 1, 1))
        elif self._sizes.max() <= MOST_TRIALS and self._is_cluster.any():
            counts = multinomials(self._sizes, self._chances, replicates, generator).sum(axis=2)
            counts = np.ascontiguousarray(counts)
        else:
            shape = (replicates, *self._sizes.shape)
            counts = generator.multinomial(self._sizes, self._chances, shape).sum(axis=2)
        if self._lost.any():
            counts[generator.random(counts.shape[:2]) < self._lost] = 0
        return counts

    def _draw(self, counts: Integers, generator: np.random.Generator) -> Summaries:
        seen = self._seen
        if self._cross_sectional:  # each measurement is a subject of its own
            counts, seen = counts @ seen, np.eye(seen.shape[1], dtype=bool)
        data = lay_out(counts, seen, self._table, self._covariate is not None)
        if self._covariate is not None:
            draw_covariate(data, self._covariate.sd, generator)
        draw_outcomes(data, self._layout, self._population, generator)
        return data


class _FromHistories(_FromSummaries):
    """Draws how many subjects of each pattern have each history of exposure."""

    def __init__(
        self, scenario: Scenario, frame: Frame, seen: Flags, chances: Floats, histories: Listed
    ) -> None:
        super().__init__(scenario, frame, seen, chances)
        plan, rows = scenario.plan, np.insert(histories.rows, 0, 1.0, axis=1)
        assert plan.random_exposure is not None
        self._history_chances = histories.chances / histories.chances.sum()
        self._products, units = rows[:, :, None] * rows[:, None], np.eye(rows.shape[1])
        self._designs = history_designs(
            plan.random_exposure, units[:, 1:], 0 * units[0], constant=units[0]
        )
        self._population = self._population._replace(
            means=plan.truth.base - frame.level,
            coefficients=scenario.effect * np.eye(len(frame.offset))[-1] - frame.offset,
        )
        self._batch = batch_size(len(seen) * (len(rows) + 2 * self._designs.size))

    def _draw(self, counts: Integers, generator: np.random.Generator) -> Summaries:
        found = generator.multinomial(counts[:, 0, :-1], self._history_chances)
        moments = np.tensordot(found.astype(float), self._products, 1)
        data = lay_out_histories(moments, self._seen[:-1], self._designs)
        draw_outcomes(data, self._layout, self._population, generator)
        return data


def _few_histories(plan: Plan, exposure: RandomExposure, most: float) -> Listed | None:
    """List the histories, if they are few and a subject's design follows from them alone."""
    has_ages = exposure.entry_sd or exposure.entry_ages is not None
    if has_ages or exposure.earlier_exposure is not None or plan.covariate:
        return None
    family = history_family(exposure)
    if isinstance(family, Exchangeable) and 2 ** len(plan.times) <= min(most, _MOST_HISTORIES):
        return family.listed()
    is_few = isinstance(family, Listed) and len(family.rows) <= min(most, _MOST_HISTORIES)
    return family if isinstance(family, Listed) and is_few else None


def _has_independent_errors(method: Method) -> bool:
    model = method.structure
    return model is not None and model.pattern is None and not (model.intercept or model.slope)


def _attendance(plan: Plan) -> tuple[Flags, Floats]:
    """Return every pattern of visits seen (P, T), with that of none last, and chances (S, K, P)."""
    cohort, shape = replace(plan, clusters=None), (len(plan.shares), len(plan.kind_shares))
    each = [kind_patterns(cohort, sequence, kind) for sequence, kind in np.ndindex(shape)]
    if plan.methods[0].completers:
        pairs = zip(each, chance_complete(plan), strict=True)
        each = [
            Patterns(np.atleast_2d(one.seen.any(axis=0)), np.array([chance]))
            for one, chance in pairs
        ]
    seen, which = np.unique(np.vstack([one.seen for one in each]), axis=0, return_inverse=True)
    sequence = np.repeat(np.arange(len(each)), [len(one.seen) for one in each])
    chances = np.zeros((len(each), len(seen) + 1))
    np.add.at(chances, (sequence, which.ravel()), np.concatenate([one.weights for one in each]))
    chances[:, -1] = np.maximum(0, 1 - chances.sum(axis=1))
    chances /= chances.sum(axis=1, keepdims=True)
    return np.pad(seen, [(0, 1), (0, 0)]), chances.reshape(*shape, -1)


def _unit_sizes(scenario: Scenario, frame: Frame) -> Integers:
    if scenario.plan.clusters is None:
        return scenario.counts.astype(np.int64)
    each = np.split(whole_sizes(scenario.plan, scenario.counts), np.cumsum(scenario.counts)[:-1])
    return np.concatenate(
        [
            sizes if kept else [sizes.sum()]
            for sizes, kept in zip(each, frame.clustered, strict=True)
        ]
    )


def _population(scenario: Scenario, frame: Frame) -> tuple[Layout, Population]:
    plan, truth = scenario.plan, scenario.plan.truth.covariances
    sequences, visits = plan.scheduled.shape
    matrices = list(truth.subject[np.unique(frame.variant, return_index=True)[1]])
    shared = np.full((2, sequences), -1)
    for level, covariance in enumerate([truth.cluster, truth.stratum]):
        if covariance is not None:
            shared[level] = (len(matrices) + np.arange(sequences)) * (visits * (visits + 1) // 2)
            matrices += list(np.broadcast_to(covariance, (sequences, visits, visits)))
    means = plan.truth.base - plan.fitted.design @ frame.offset + scenario.effect * plan.truth.shift
    return Layout(frame.first_unit, shared), Population(
        entries=np.concatenate([matrix[np.tril_indices(visits)] for matrix in matrices])[None],
        means=np.ascontiguousarray(means),
        coefficients=np.array([plan.covariate.coefficient] if plan.covariate else [], float),
    )
