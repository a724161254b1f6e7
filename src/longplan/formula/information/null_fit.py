"""Where a GEE of subjects settles with the tested effects held at their null value."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from longplan.arrays import Flags, Floats
from longplan.formula.information.design_rows import Kinds
from longplan.formula.information.empty_cells import event_rates
from longplan.formula.information.precision import Subject, total
from longplan.formula.information.study import Group
from longplan.formula.information.working import settled_correlation
from longplan.plan.families.base import Discrete
from longplan.plan.model import Plan
from longplan.plan.time_at_risk import by_piece, by_visit, whole_visits

_ITERATIONS = 100
_UPDATES = (1, 3, 6)  # the iterations at which the working correlation is found again
_EDGE = 1e-9  # of a risk, from 0 and 1


@dataclass(frozen=True, kw_only=True, eq=False)
class Residuals:
    """A sequence's K kinds of subject, in units of the null fit's SDs."""

    counts: Floats  # (K,)
    means: Floats  # (K, T) the true ones
    fitted: Floats  # (K, T)
    slopes: Floats  # (K, T, p) the derivatives of the fitted means
    misfit: Floats  # (K, T) the mean residuals
    sds: Floats  # (K, T) the true ones
    correlation: Floats  # (T, T) the true one
    both_seen: Floats  # (T, T) the chance

    def products(self) -> Floats:
        """Return the expected sum (T, T) of the products of residuals."""
        spread = (self.counts * self.sds.T) @ self.sds * self.correlation
        return self.both_seen * (spread + (self.counts * self.misfit.T) @ self.misfit)


class NullFit:
    """Solves the expected estimating equations, by Fisher scoring under the constraint."""

    def __init__(
        self,
        plan: Plan,
        working: str,
        alike: list[Group],
        kinds: Sequence[Kinds],
        counts: Floats,
        *,
        effect: float,
        contrast: Floats,
        null: float,
    ) -> None:
        self._plan, self._alike, self._kinds, self._counts = plan, alike, kinds, counts
        self._effect = effect
        self._both: dict[int, Floats] = {}
        for group in alike:
            seen, weights = group.patterns.seen, group.patterns.weights
            self._both |= dict.fromkeys(group.sequences, (weights * seen.T) @ seen)
        free = np.linalg.svd(contrast)[2][len(contrast) :].T
        coef = np.linalg.lstsq(contrast, np.full(len(contrast), plan.fitted.reference + null))[0]
        coef += free @ self._start(coef, free)
        self._use(np.eye(len(plan.times)))
        for iteration in range(_ITERATIONS):
            self.residuals = self._at(coef)
            if iteration in _UPDATES:
                self._use(self._settled(working))
            self.information, self.score = self._sums()
            self.free_covariance = free @ np.linalg.pinv(free.T @ self.information @ free) @ free.T
            step = self.free_covariance @ self.score
            if iteration >= _UPDATES[-1] and step @ self.score < 1e-14 * counts.sum():
                break
            longest = max(np.abs(each.designs @ step).max() for each in kinds)
            coef = coef + step / max(1, longest, iteration / 10)

    def pooled(self) -> tuple[Floats, Floats]:
        """Return the pairs of pieces seen (T, T), and the sum of their residuals' products."""
        pairs = total(each.counts.sum() * each.both_seen for each in self.residuals)
        return pairs, total(each.products() for each in self.residuals)

    def seen(self) -> Floats:
        """Return the subjects who are seen for the whole of each of the study's own visits."""
        return self.pooled()[0].diagonal()[: whole_visits(self._plan)]

    def mean_products(self) -> Floats:
        """Return the test's mean products of residuals (T, T). It pools a visit's pieces."""
        pairs, products = (by_visit(self._plan, each) for each in self.pooled())
        return by_piece(self._plan, products / np.where(pairs > 0, pairs, 1))

    def events(self, family: Discrete, vital: Flags) -> Floats:
        """Return minus the log of the chance that each of the `vital_sets` (V, S, T) has no events,
        and for odds nothing else. A subject's visits in a set count for less as they correlate."""
        if not len(vital):
            return np.zeros(0)
        plan, found = self._plan, np.zeros((1 + (family.link.name == "logit"), len(vital)))
        vital = vital[:, :, plan.pieces.visit] if plan.pieces else vital
        for each, cells in zip(self.residuals, vital.swapaxes(0, 1), strict=True):
            seen = each.both_seen.diagonal()
            together = cells @ (each.correlation.clip(0) * each.both_seen) / seen.clip(1e-12)
            bunching = (family.dispersion + family.k * each.means) * together[:, None]
            rates = event_rates(family, each.means[None], bunching)[: len(found)]
            found += (each.counts @ rates * cells) @ seen
        return found.ravel()

    def _start(self, coef: Floats, free: Floats) -> Floats:
        """Return the free coefficients nearest the true predictors, weighted by information."""
        family, offset, rows, gaps = self._plan.family, self._plan.truth.offset, [], []
        for kinds, count, scheduled in zip(
            self._kinds, self._counts, self._plan.scheduled, strict=True
        ):
            truth = kinds.base + self._effect * kinds.exposure
            weights = family.weight(family.link.mean(truth)) * scheduled
            weights = np.sqrt(count * kinds.weights[:, None] * weights)
            rows.append((weights[:, :, None] * (kinds.designs @ free)).reshape(weights.size, -1))
            gaps.append((weights * (truth - offset - kinds.designs @ coef)).ravel())
        return np.linalg.lstsq(np.vstack(rows), np.concatenate(gaps))[0]

    def _use(self, correlation: Floats) -> None:
        self.subjects: dict[int, Subject] = {}
        for group in self._alike:
            subject = Subject(group.patterns, correlation[None], within=False)
            self.subjects |= dict.fromkeys(group.sequences, subject)

    def _settled(self, working: str) -> Floats:
        pairs, products = (by_visit(self._plan, each) for each in self.pooled())
        apart, scale = 1 - np.eye(len(pairs)), np.trace(products) / np.trace(pairs)
        correlation = settled_correlation(working, pairs * apart, products * apart / scale)
        correlation = correlation * apart + 1 - apart
        is_valid = np.linalg.eigvalsh(correlation)[0] > 1e-6
        return by_piece(self._plan, correlation if is_valid else 1 - apart)

    def _at(self, coef: Floats) -> list[Residuals]:
        plan, family, found = self._plan, self._plan.family, []
        assert isinstance(family, Discrete)
        for sequence, (kinds, scheduled) in enumerate(
            zip(self._kinds, plan.scheduled, strict=True)
        ):
            means, fitted = (
                family.link.mean(np.where(scheduled, predictors, plan.truth.control_mean))
                for predictors in (
                    kinds.base + self._effect * kinds.exposure,
                    plan.truth.offset + kinds.designs @ coef,
                )
            )
            inside = fitted.clip(_EDGE, min(family.highest_mean, 1 / _EDGE) - _EDGE)
            sds = np.sqrt(family.variance(inside))
            found.append(
                Residuals(
                    counts=self._counts[sequence] * kinds.weights,
                    means=means,
                    fitted=inside,
                    slopes=kinds.designs * (family.link.slope(inside) / sds)[:, :, None],
                    misfit=(means - fitted) / sds,
                    sds=np.sqrt(family.dispersion * family.variance(means)) / sds,
                    correlation=plan.truth.covariances.subject[sequence],
                    both_seen=self._both[sequence],
                )
            )
        return found

    def _sums(self) -> tuple[Floats, Floats]:
        """Return the information (p, p) and the expected score (p,)."""
        informations, scores = [], []
        for sequence, each in enumerate(self.residuals):
            weighted = each.counts[:, None, None] * (self.subjects[sequence].forms[0] @ each.slopes)
            informations.append(np.tensordot(weighted, each.slopes, ([0, 1], [0, 1])))
            scores.append(np.tensordot(each.misfit, weighted, 2))
        return total(informations), total(scores)
