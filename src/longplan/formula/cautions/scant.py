"""Measures of how little a study has: of units, events, and room to estimate its covariance."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from longplan.arrays import Floats
from longplan.document import counted
from longplan.formula.engines.analysed import AnalysedEngine
from longplan.formula.power import power_of
from longplan.formula.solving.problem import Problem, Weakest, engine_for
from longplan.plan.clusters import whole_sizes
from longplan.plan.designs import design_of
from longplan.plan.families.base import Discrete
from longplan.plan.members import dealt, whole_counts
from longplan.plan.missing import chance_seen, units_kept
from longplan.plan.model import Plan

Reason = tuple[str, str]  # a code and a sentence

_MOST_DEALT = 30  # clusters; with more, any sizes that they may have average out


class Events(NamedTuple):
    """The rarer outcome, as expected in an arm at a visit."""

    fewest: float
    noun: str
    # These two count as independent ones, and half of a wedge's sequences as one arm.
    least: float  # at the worst visit
    usual: float  # at the mean visit, in the worst arm


class Scant:
    """One solved design. `plan`, `engine` and `counts` (S,) are of the data that are analysed."""

    def __init__(self, problem: Problem, counts: Floats, effect: float, weakest: Weakest) -> None:
        assert isinstance(problem.plan, Plan)
        self.study, self.effect, self.weakest = problem.study, effect, weakest
        self.planned, self.enrolled, self.sampling = problem.plan, counts, weakest.sampling
        self.plan, self.engine = problem.plan, problem.engine
        if isinstance(problem.engine, AnalysedEngine):
            self.plan, self.engine = problem.engine.inner(effect)
            counts = problem.engine.units(counts)
        self.counts, self.method, self.df = counts, self.plan.methods[0], max(self.sampling.df, 1)
        self.units = max(sum(counts.tolist()), 1)
        self.has_sequences = not (design_of(self.study).arms or self.plan.random_exposure)

    @property
    def size(self) -> str:
        """Name the units on which the test rests: "12 clusters"."""
        return counted(round(self.bearers), "cluster" if self.plan.clusters else "subject")

    @property
    def bearers(self) -> float:
        """The units, less any single subjects, who say nothing of the clusters' variance."""
        if not self.plan.has_groups:
            return self.units
        return float(self.counts @ (self.plan.arm_of_sequence > 0))

    @cached_property
    def noise(self) -> float:
        """1 / n, for the n units on which a comparison's variance rests.

        With arms it is the sum of share² / count, for shares in proportion to 1 / count.
        """
        if self.has_sequences:
            return 1 / self.units
        inverses = [1 / max(count, 1e-3) for count in self.counts.tolist()]
        return sum(each**3 for each in inverses) / sum(inverses) ** 2

    @property
    def size_variance(self) -> float:
        """The squared CV of the clusters' sizes."""
        return float(self.plan.clusters.cv[-1]) ** 2 if self.plan.clusters else 0.0

    @property
    def unit_size(self) -> float:
        """The subjects in a unit of the last sequence."""
        return float(self.plan.clusters.mean_size[-1]) if self.plan.clusters else 1.0

    @property
    def measurements(self) -> float:
        """Those that a unit of the last sequence is expected to give."""
        return self.unit_size * float(chance_seen(self.plan)[-1] @ self.plan.scheduled[-1])

    @cached_property
    def lost(self) -> float:
        """The share that is not seen, at the worst visit."""
        return float(1 - chance_seen(self.plan)[self.plan.scheduled].min())

    @property
    def has_baseline(self) -> bool:
        return not self.plan.exposure[:, 0].any()

    @property
    def is_one_arm(self) -> bool:
        """Say whether the study is of one group of subjects, who are all treated alike."""
        return design_of(self.study).arms == 1 and not self.plan.clusters

    @property
    def has_varying_arm(self) -> bool:
        """Say whether whole clusters of an arm are fitted with an effect that varies."""
        structure = self.method.structure
        is_whole = not (self.has_sequences or self.study.is_multisite)
        return is_whole and structure is not None and "effect" in structure.cluster

    @property
    def level(self) -> float:
        """The formula's own type I error, over alpha."""
        hypothesis = self.weakest.hypothesis
        at_null = self.engine.at(self.counts, hypothesis.nulls[0]).each[self.weakest.index]
        return power_of(at_null, hypothesis) / hypothesis.alpha

    @property
    def rests_on_one_visit(self) -> bool:
        """Say whether least squares would take the estimate from one visit's means alone."""
        design, contrast = self.plan.fitted.design, self.plan.fitted.contrasts[self.weakest.index]
        loads = np.linalg.lstsq(design.reshape(-1, design.shape[2]).T, contrast.T)[0]
        by_visit = np.abs(loads).reshape(*design.shape[:2], -1).sum(axis=(0, 2))
        return bool(np.count_nonzero(by_visit > 1e-9) == 1)

    @property
    def shared(self) -> float:
        """About the share of a cluster mean's variance that its members have in common."""
        clusters, truth = self.plan.clusters, self.plan.truth.covariances
        if clusters is None or truth.cluster is None:
            return 0.0
        ratio = clusters.mean_size.max() * truth.cluster[:, -1, -1].max()
        return float(ratio / (ratio + self._whole_covariance[-1, -1]))

    @property
    def arms_apart(self) -> float:
        """The squared CV, over sequences, of a cluster mean's variance that the effect moves."""
        clusters, truth = self.plan.clusters, self.plan.truth.covariances
        if clusters is None or truth.cluster is None or not self.planned.covariances_follow_effect:
            return 0.0
        variances = truth.cluster[:, -1, -1] + truth.subject[:, -1, -1] / clusters.mean_size
        return float(variances.var() / variances.mean() ** 2)

    @property
    def dealt_sizes(self) -> float | None:
        """The change in the power's probit from giving few clusters the simulation's sizes.

        It is None where they are not simply one for each unit.
        """
        plan, weakest = self.planned, self.weakest
        if plan.clusters is None or not self.size_variance or self.bearers > _MOST_DEALT:
            return 0.0
        if plan.members or plan.has_groups or plan.missingness.clusters.any():
            return None
        sizes = whole_sizes(plan, self.enrolled.astype(np.int64))
        listed = replace(plan, clusters=replace(plan.clusters, sizes=sizes))
        found = engine_for(listed, plan.methods[0]).at(self.enrolled, self.effect)
        pair = self.sampling, found.each[weakest.index]
        powers = np.clip([power_of(each, weakest.hypothesis) for each in pair], 1e-6, 1 - 1e-6)
        return float(np.ptp(special.ndtri(powers)))

    @property
    def left_variance(self) -> float:
        """The squared CV of the number of units that are neither lost nor incomplete."""
        if not (self.method.completers or self.study.missing.clusters):
            return 0.0
        kept = units_kept(self.planned, self.planned.methods[0])[: len(self.enrolled)]
        varying = self.enrolled * kept * (kept < 1)
        return float(varying @ (1 - kept) / max(varying.sum() ** 2, 1e-9))

    @property
    def rounding(self) -> float:
        """What whole numbers add, relatively, to the sum of 1 / count over the groups."""
        plan, members = self.planned, self.planned.members
        if members is None:
            return 0.0
        counts = self.enrolled.astype(np.int64)
        pairs = [(whole_counts(members, counts), counts @ members.split)]
        if plan.clusters and len(members.shares) > 1:
            size = plan.clusters.mean_size[:1].round().clip(1).astype(np.int64)
            pairs.append((dealt(size, members.shares), size * members.shares))
        ratios = ((1 / whole.clip(1e-9)).sum() / (1 / exact).sum() for whole, exact in pairs)
        return min(max(float(abs(ratio - 1)) for ratio in ratios), 1)

    @property
    def misfit(self) -> float:
        """The bias of one effect that is fitted to a ramp, in standard errors, up to 5."""
        plan, sampling = self.planned, self.sampling
        if not plan.mean_strays or plan.truth.crossing is not None:
            return 0.0
        bias = sampling.mean - self.effect * float(plan.truth.estimands[self.weakest.index])
        return min(abs(bias) / math.sqrt(sampling.variance), 5)

    @cached_property
    def correlation(self) -> float:
        """The mean correlation of a subject's outcomes, or 0 if that is negative."""
        whole = self._whole_covariance
        sds, visits = np.sqrt(whole.diagonal().clip(1e-12)), len(whole)
        return max(float((whole / np.outer(sds, sds)).sum() - visits), 0) / max(
            visits**2 - visits, 1
        )

    @property
    def spread(self) -> float:
        """The log of the ratio of the most informative cell's weight to the least's."""
        plan, weights = self.plan, self._whole_covariance.diagonal()
        if not plan.family.is_linear:
            weights = plan.family.weight(self._means)[plan.scheduled]
        return float(np.log(weights.max() / max(weights.min(), 1e-9)))

    @property
    def curving(self) -> float:
        """The link's greatest curvature, times the standard error."""
        if self.plan.family.is_linear:
            return 0.0
        curvatures = self.plan.family.link.curvature(self._means[self.plan.scheduled])
        return float(np.abs(curvatures).max() * self.sampling.variance**0.5)

    @property
    def dispersion(self) -> float:
        """The greatest variance, over that of a Poisson or binomial outcome."""
        family = self.plan.family
        return family.dispersion + family.k * float(self._means.max())

    def events(self, effect: float) -> Events:
        plan, family = self.plan, self.plan.family
        assert isinstance(family, Discrete)
        means, bunching, subjects = plan.means(effect), self.dispersion, self.counts
        if plan.clusters:
            subjects = subjects * plan.clusters.mean_size
            if (shared := plan.truth.covariances.cluster) is not None and not plan.conditional:
                size = plan.clusters.mean_size.max() * (1 + self.size_variance)
                bunching *= float(1 + (size - 1) * shared[:, -1, -1].max())
        rarer = family.rarer(means)
        expected = subjects[:, None] * chance_seen(plan) * rarer
        cell = np.where(plan.scheduled, expected, np.inf).argmin()
        fewest = float(expected.flat[cell])
        usual = float((expected.sum(axis=1) / plan.scheduled.sum(axis=1)).min())
        worth = (len(subjects) / 2 if self.has_sequences else 1) / max(bunching, 1)
        noun = "non-events" if rarer.flat[cell] < means.flat[cell] else "events"
        return Events(fewest, noun, max(worth * fewest, 0.01), max(worth * usual, 0.01))

    @cached_property
    def _means(self) -> Floats:
        return self.plan.means(self.effect)

    @property
    def _whole_covariance(self) -> Floats:
        truth = self.plan.truth.covariances
        return truth.subject[0] + (0 if truth.cluster is None else truth.cluster[0])
