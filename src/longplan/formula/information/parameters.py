"""A fitted covariance structure as a function of its parameters."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from longplan.arrays import Floats
from longplan.formula.information.study import Stacks
from longplan.plan.analyses.method import Structure
from longplan.plan.cells import across, apart
from longplan.plan.covariances.base import Batch, Timing, powers
from longplan.plan.covariances.matrices import outer
from longplan.plan.designs.assigned import standard_times
from longplan.plan.model import Plan

_STEP = 1e-30


@dataclass(frozen=True, eq=False)
class Boundaries:
    """Functions of the q parameters that a fit keeps at 0 or above."""

    values: Floats  # (k,)
    gradients: Floats  # (k, q)


@dataclass(frozen=True, eq=False)
class _Part:
    """Some parameters: their values if the structure holds the truth, and a safe start."""

    near: Floats
    neutral: Floats
    low: Floats
    high: Floats
    is_line: bool = False  # the two variances and the covariance of an intercept and a slope


def _part(near: Any, neutral: Any, low: Any = 0.0, high: Any = np.inf, line: bool = False) -> _Part:
    arrays = np.broadcast_arrays(np.atleast_1d(near).astype(float), neutral, low, high)
    return _Part(arrays[0], arrays[1], arrays[2], arrays[3], line)


def parameter_bound(structure: Structure, visits: int) -> int:
    """Return at least the number of parameters."""
    named = sum(1 for _ in structure.pattern.names(visits)) if structure.pattern else 0
    own = max(named, 3)
    return own + visits * structure.heteroscedastic + len(structure.cluster) + 3


class Parameters:
    """The covariances that a `Structure` can take. Variances are in units of a typical one.

    Derivatives are taken by a complex step, f'(x) = Im f(x + ih) / h, which is exact to rounding.
    """

    def __init__(self, plan: Plan, structure: Structure) -> None:
        self._plan, self._structure, self._visits = plan, structure, len(plan.visit_times)
        self._kinds, own = len(plan.kind_shares), np.s_[: self._visits, : self._visits]
        self._parts: dict[str, _Part] = {}
        truth = plan.truth.covariances
        self._unit = float(np.diag(truth.subject[0]).mean())
        subject, ratios = truth.subject[0][own] / self._unit, np.ones(self._visits)
        self._when = Timing(plan.visit_times, structure.pre_visits)
        if structure.pattern is None:
            self._subject_terms = self._line_terms(structure.intercept, structure.slope)
            ratios = np.sqrt(np.diag(subject) / subject[0, 0]) if structure.scales_all else ratios
            even = subject / np.outer(ratios, ratios)
            self._add_linear("subject", self._subject_terms, even, independent=True)
        else:
            sds = np.sqrt(np.diag(subject))
            ratios = sds / sds[0] if structure.heteroscedastic else ratios
            self._parts["variance"] = _part(subject[0, 0], 1.0, 1e-10)
            self._parts["correlation"] = _part(
                *structure.pattern.start(subject / np.outer(sds, sds), self._when)
            )
        if structure.heteroscedastic:
            self._parts["ratios"] = _part(ratios[1:], 1.0, 1e-5)
        if structure.by_arm:
            self._parts["arm"] = _part(truth.sd_ratio, truth.sd_ratio, 1e-5)
        scales = self._unit * np.outer(ratios, ratios)
        if truth.cluster_base is not None:
            self._add_cluster(truth.cluster_base[own] / scales)
        if truth.stratum is not None:
            self._parts["stratum"] = _part((truth.stratum[own] / scales).mean(), 0.1)

    def vector(self, name: str) -> Floats:
        """Return the parts' `near`, `neutral`, `low` or `high` values, shape (q,)."""
        return np.concatenate([getattr(part, name) for part in self._parts.values()])

    def line_determinants(self, parameters: Batch) -> Batch:
        """Return the determinant of each intercept and slope covariance; none may be negative."""
        lines = [
            values[0]
            for name, values in self._named(parameters[None]).items()
            if self._parts[name].is_line
        ]
        return np.array([1.0, *(line[0] * line[1] - line[2] ** 2 for line in lines)])

    def boundaries(self, parameters: Floats) -> Boundaries:
        """Return the variances, the determinants of lines, and what `cac` and `theta` have left.

        Correlations of 1 or -1 are out of a fit's reach.
        """
        low, high, identity = self.vector("low"), self.vector("high"), np.eye(len(parameters))
        floored = low == 0
        capped = floored & np.isfinite(high)
        values = [parameters[floored], (high - parameters)[capped]]
        gradients = [identity[floored], -identity[capped]]
        if any(part.is_line for part in self._parts.values()):
            moved = np.array(
                [self.line_determinants(parameters + 1j * _STEP * row) for row in identity]
            )
            values.append(moved[0, 1:].real)
            gradients.append(moved[:, 1:].imag.T / _STEP)
        return Boundaries(np.concatenate(values), np.vstack(gradients))

    def stacks(self, parameters: Floats) -> Callable[[int], Stacks]:
        """Return each sequence's covariances at `parameters` (q,), with their q derivatives."""
        steps = np.vstack([np.zeros(len(parameters)), np.eye(len(parameters))])
        named = self._named(parameters + 1j * _STEP * steps)
        ratios = np.ones((len(steps), self._visits), dtype=complex)
        ratios[:, 1:] = named.get("ratios", 1)
        if (pattern := self._structure.pattern) is None:
            subject = np.tensordot(named["subject"][:, :-1], self._subject_terms, 1)
            subject += named["subject"][:, -1:, None] * outer(ratios) * np.eye(self._visits)
            ratios = ratios if self._structure.scales_all else np.ones_like(ratios)
        else:
            subject = (
                pattern.matrices(named["correlation"], self._when) * named["variance"][:, None]
            )
            subject *= outer(ratios)

        def of_sequence(sequence: int) -> Stacks:
            is_second = "arm" in named and self._plan.arm_of_sequence[sequence] == 1
            arm = named["arm"][:, None] ** 2 if is_second else 1
            cluster = self._cluster(named, ratios, sequence)
            stratum = named["stratum"][:, None] * outer(ratios) if "stratum" in named else None
            return Stacks(
                apart(self._stack(subject * arm), self._kinds),
                None if cluster is None else self._stack(cluster * arm),
                None if stratum is None else across(self._stack(stratum), self._kinds),
            )

        return of_sequence

    def _stack(self, batch: Batch) -> Floats:
        return self._unit * np.vstack([batch[:1].real, batch[1:].imag / _STEP])

    def _named(self, batch: Batch) -> dict[str, Batch]:
        ends = np.cumsum([len(part.near) for part in self._parts.values()])
        return dict(zip(self._parts, np.split(batch, ends[:-1], axis=1), strict=True))

    def _line_terms(self, intercept: bool, slope: bool) -> Floats:
        """Return the matrices (k, T, T) that the variances and the covariance multiply."""
        times, ones = self._plan.visit_times, np.ones(self._visits)
        times = standard_times(times) if intercept else times / (np.abs(times).max() or 1)
        terms = [np.outer(ones, ones)] * intercept + [np.outer(times, times)] * slope
        terms += [times[:, None] + times] * (intercept and slope)
        return np.array(terms).reshape(-1, self._visits, self._visits)

    def _add_linear(self, name: str, lines: Floats, truth: Floats, *, independent: bool) -> None:
        terms = np.vstack([lines, np.eye(self._visits)[None][: int(independent)]])
        near = np.linalg.lstsq(terms.reshape(len(terms), truth.size).T, truth.ravel())[0]
        is_covariance = (np.arange(len(terms)) == 2) & (len(lines) == 3)
        low = np.where(is_covariance, -np.inf, 0.0)
        if name == "subject":
            low[-1] = 1e-10
        neutral = np.where(is_covariance, 0, 0.5 * max(np.diag(truth).mean(), 0.01))
        self._parts[name] = _part(near, neutral, low, line=len(lines) == 3)

    def _add_cluster(self, truth: Floats) -> None:
        terms, plan = self._structure.cluster, self._plan
        if "decay" in terms:
            cac = truth[0, 1] / truth[0, 0] if truth[0, 0] > 0 else 0.5
            self._parts["decay"] = _part([truth[0, 0], cac], [0.1, 0.5], 0.0, [np.inf, 1])
        else:
            lines = self._line_terms("intercept" in terms, "slope" in terms)
            self._cluster_terms = np.vstack(
                [lines, np.eye(self._visits)[None][: int("period" in terms)]]
            )
            self._add_linear("cluster", lines, truth, independent="period" in terms)
        if "effect" in terms:
            largest = np.abs(plan.exposure).max() / plan.truth.covariances.sd_ratio
            self._parts["effect"] = _part(
                plan.truth.covariances.effect_variance * largest**2 / self._unit, 0.1
            )

    def _cluster(self, named: dict[str, Batch], ratios: Batch, sequence: int) -> Batch | None:
        plan = self._plan
        if plan.clusters is None:
            return None
        if "decay" in named:
            base = named["decay"][:, :1, None] * powers(named["decay"][:, 1:], self._visits)
        else:
            base = np.tensordot(named["cluster"], self._cluster_terms, 1)
        base = across(base * outer(ratios), self._kinds) * outer(plan.clusters.loading[[sequence]])
        if "effect" in named:
            exposure = plan.exposure[[sequence]] / np.abs(plan.exposure).max()
            base += named["effect"][:, None] * outer(exposure)
        return base
