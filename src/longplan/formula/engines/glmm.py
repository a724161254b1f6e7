"""Binary and count outcomes with random effects: the expected information at the truth."""

from functools import partial

import numpy as np

from longplan.arrays import Floats
from longplan.formula.distributions import effects_rule
from longplan.formula.engines.between_within import BetweenWithin
from longplan.formula.engines.glmm_subject import (
    logistic_information,
    logistic_line_information,
    poisson_information,
    poisson_line_information,
)
from longplan.formula.engines.glmm_variances import UnitVariances
from longplan.formula.engines.model_shape import model_shapes
from longplan.formula.engines.probit_terms import ProbitTerms
from longplan.formula.information.contrasts import ByShares, effect_variances, tested_covariance
from longplan.formula.information.design_rows import subject_kinds
from longplan.formula.information.mixture import added_variances
from longplan.formula.information.precision import total
from longplan.formula.information.straying import glmm_estimates
from longplan.formula.information.study import Group, check_work, groups, inverse
from longplan.formula.power import Comparisons, Sampling, plain_df
from longplan.plan.analyses.method import Method
from longplan.plan.analyses.strata import strata_of
from longplan.plan.feasible_moments import check_effect
from longplan.plan.missing import Patterns
from longplan.plan.model import Plan

_CHUNK_CELLS = 40_000  # subjects × visits at a time
_SAMPLED_SUBJECTS = 4000
_OF_SUBJECT = {
    ("binary", "logit"): (logistic_information, logistic_line_information),
    ("count", "log"): (poisson_information, poisson_line_information),
}


class GlmmEngine:
    """With an intercept alone, a subject's information is exact.

    A cluster's is Laplace's, averaged over its random effects.
    """

    def __init__(self, plan: Plan, method: Method) -> None:
        self._plan, self._method = plan, method
        structure, visits = method.structure, len(plan.visit_times)
        assert structure is not None
        self._structure, subject = structure, plan.truth.covariances.subject[0]
        self._sd = 0.0 if structure.slope else float(subject[0, 0]) ** 0.5
        self._line = None
        if structure.slope:
            self._line = np.tile(_loadings(subject[:visits, :visits]), (len(subject) // visits, 1))
        self._kinds = [
            subject_kinds(plan, sequence, _SAMPLED_SUBJECTS) for sequence in range(len(plan.shares))
        ]
        self._tested = ByShares(plan, self._compute)
        self._strata = strata_of(plan, method) if method.test.df == "strata" else None
        self._variances = None
        is_single = plan.random_exposure is None and plan.fitted.rows == 1
        if self._strata and not self._strata.by_dispersion and is_single:
            self._variances = UnitVariances(plan, structure)

    def check(self, effect: float) -> None:
        check_effect(self._plan, effect)

    def at(self, counts: Floats, effect: float) -> Comparisons:
        (tested, between, shapes), multiple = self._tested.at(counts, effect)
        plan, each = self._plan, []
        means = effect * plan.truth.estimands
        means = glmm_estimates(plan, counts, effect) if plan.mean_strays else means
        for index, variance in enumerate(effect_variances(plan, tested)):
            sampling = Sampling(
                mean=float(means[index]),
                variance=float(variance / multiple),
                df=plain_df(self._method, float(counts.sum())),
                rows=plan.fitted.rows,
            )
            sampling = between.tested(sampling, index, counts) if between else sampling
            each.append(shapes[index].applied(sampling, multiple) if shapes else sampling)
        return Comparisons(tuple(each), tested)

    def _compute(
        self, counts: Floats, effect: float
    ) -> tuple[Floats, BetweenWithin | None, list[ProbitTerms]]:
        plan, alike = self._plan, groups(self._plan, counts)
        kinds = max(len(kind.weights) for kind in self._kinds)
        check_work(plan, alike, int(kinds**0.5))
        group_of = {sequence: group for group in alike for sequence in group.sequences}
        found = [self._staged(group_of[each], each, effect) for each in range(len(counts))]
        units, precisions = map(np.array, zip(*found, strict=True))
        size = units.shape[1] - (self._sd < 1e-3)  # at 0, the SD does not bear on the effect
        units, precisions = units[:, :size, :size], precisions[:, :-1, :-1]
        covariance, between, shapes = inverse(np.tensordot(counts, units, 1)), None, []
        if self._strata is not None:
            fitted = []
            if self._variances is not None:
                fitted = self._variances.fitted(counts, precisions, covariance)
            added = added_variances(plan, counts, precisions, covariance)
            between = BetweenWithin(
                plan, self._strata, counts, units, covariance, fitted, added=added
            )
            shapes = model_shapes(
                plan, self._structure, counts, effect, precisions, has_more_variances=bool(fitted)
            )
        return tested_covariance(plan, covariance), between, shapes

    def _staged(self, group: Group, sequence: int, effect: float) -> list[Floats]:
        """Average `_unit` over how far the units have come at a look."""
        parts = [(share, self._unit(part, sequence, effect)) for share, part in group.stages]
        return [total(share * found[index] for share, found in parts) for index in range(2)]

    def _unit(self, group: Group, sequence: int, effect: float) -> tuple[Floats, Floats]:
        """Return a unit's information about the fixed effects, and about its predictors.

        Each has a last row for the SD of the subjects' intercepts.
        """
        plan, kinds = self._plan, self._kinds[sequence]
        predictors = np.clip(kinds.base + effect * kinds.exposure, -30, 25)
        if plan.clusters is None:
            designs, subjects = _with_sd(kinds.designs), self._subjects(predictors, group.patterns)
            information = np.tensordot(kinds.weights, designs.mT @ subjects @ designs, 1)
            return information, np.tensordot(kinds.weights, subjects, 1)
        assert plan.truth.covariances.cluster is not None
        loadings = np.pad(_loadings(plan.truth.covariances.cluster[sequence]), ((0, 1), (0, 0)))
        nodes, weights = effects_rule(loadings.shape[1], 5)
        shifted = predictors + (nodes @ loadings[:-1].T)[:, None]
        subjects = self._subjects(shifted.reshape(-1, shifted.shape[2]), group.patterns)
        subject = np.tensordot(subjects.reshape(*shifted.shape[:2], -1), kinds.weights, (1, 0))
        subject = subject.reshape(len(nodes), len(loadings), len(loadings))
        # m subjects who share effects L u have m A - m² A L (I + m L'A L)^-1 L'A.
        values, axes = np.linalg.eigh(loadings.T @ subject @ loadings)
        along, sizes = subject @ loadings @ axes, group.sizes[:, None, None]
        lost = np.tensordot(group.size_weights, sizes**2 / (1 + sizes * values), 1)
        each = (group.size_weights @ group.sizes) * subject - along * lost[:, None] @ along.mT
        precision = np.tensordot(weights, each, 1)
        design = _with_sd(plan.fitted.design[[sequence]])[0]
        return design.T @ precision @ design, precision

    def _subjects(self, predictors: Floats, patterns: Patterns) -> Floats:
        """Return each kind's information (K, T + 1, T + 1), averaged over missing patterns."""
        plan, (count, visits) = self._plan, predictors.shape
        information = np.zeros((count, visits + 1, visits + 1))
        if self._sd < 1e-3 and self._line is None:
            variances = plan.family.weight(plan.family.link.mean(predictors))
            order = np.arange(visits)
            information[:, order, order] = variances * (patterns.weights @ patterns.seen)
            return information
        of_intercept, of_line = _OF_SUBJECT[plan.family.key]
        of_subject = partial(of_intercept, sd=self._sd)
        if self._line is not None:
            of_subject = partial(of_line, loadings=self._line)
        cases, step = count * len(patterns.weights), max(1, _CHUNK_CELLS // visits)
        for start in range(0, cases, step):
            pattern, kind = np.divmod(np.arange(start, min(start + step, cases)), count)
            each = of_subject(predictors[kind], patterns.seen[pattern])
            np.add.at(information, kind, each * patterns.weights[pattern, None, None])
        return information


def _loadings(covariance: Floats) -> Floats:
    """Return L (T, q) with LL' the covariance: one or two axes, or else the symmetric root.

    More are averaged over a sample, whose mean would turn with the arbitrary axes of equal values.
    """
    values, axes = np.linalg.eigh(covariance)
    rank = max(int((values > 1e-10).sum()), 1)
    loadings = axes[:, -rank:] * np.sqrt(values[-rank:].clip(0))
    return loadings @ axes[:, -rank:].T if rank > 2 else loadings


def _with_sd(designs: Floats) -> Floats:
    """Extend designs (K, T, p) by a row and a column that stand for the subjects' SD."""
    extended = np.pad(designs, ((0, 0), (0, 1), (0, 1)))
    extended[:, -1, -1] = 1
    return extended
