"""A covariance structure as the tables of terms that `kernels.mixed.structure` describes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from longplan.arrays import Floats, Integers
from longplan.kernels.mixed.parameters import (
    ANGLE,
    CAPPED,
    CROSS,
    LEAD,
    LOG,
    PLAIN,
    ROOT,
    SIGNED,
    TAIL,
)
from longplan.kernels.mixed.structure import BASE, BEND, ENTRY, FACTORS, Terms
from longplan.plan.analyses.method import Structure
from longplan.plan.covariances.base import ByPairs, Decaying


@dataclass(frozen=True, kw_only=True)
class Points:
    """What the rows of covariance tables stand for; each array has one value for each row."""

    visit: Integers
    one: Floats  # multiplies a random intercept
    time: Floats  # multiplies a random slope; from `Clock.read`
    exposure: Floats | None = None
    kind: Integers | None = None  # of subject: those of different kinds have no covariance


@dataclass(frozen=True)
class Clock:
    """Puts times on a standard scale, in a way that leaves the model as it is."""

    origin: float
    spread: float
    gap: float  # a usual step between visits, in which a damped exponential measures distance

    @classmethod
    def suited_to(cls, covariance: Structure, times: Floats, steps: Floats) -> "Clock":
        pinned = (covariance.slope and not covariance.intercept) or (
            "slope" in covariance.cluster and "intercept" not in covariance.cluster
        )
        origin = 0.0 if pinned else float(times.mean())
        spread = math.sqrt(np.mean((times - origin) ** 2)) or 1.0
        steps = steps[steps > 0]
        return cls(origin, spread, float(np.quantile(steps, 0.1)) if len(steps) else 1.0)

    def read(self, times: Floats) -> Floats:
        return (times - self.origin) / self.spread


class _Part(NamedTuple):
    """One term for each entry of some tables; a field is a scalar or has a value per entry."""

    coefficient: Any
    linear: Any = -1
    base: int = -1
    power: Any = 0.0
    bend: int = -1
    scaled: bool = True  # by the SD ratios of its two visits


class Tables:
    """Names a model's parameters, and collects the terms of the tables that are added."""

    def __init__(
        self, covariance: Structure, visits: int, clock: Clock, *, within: bool = False
    ) -> None:
        self.covariance, self.visits, self.clock = covariance, visits, clock
        listed = list(_parameters(covariance, visits, within=within))
        self.names = [name for name, _, _ in listed]
        self.kinds = np.array([kind for _, kind, _ in listed], np.int64)
        self.start = np.array([start for _, _, start in listed], np.float64)
        self.entries = 0
        self._index = {name: index for index, name in enumerate(self.names)}
        self._terms: list[Terms] = []

    def terms(self) -> Terms:
        """Return them with equal powers side by side, so that each is computed once."""
        indices, numbers = (np.vstack(each) for each in zip(*self._terms, strict=True))
        order = np.argsort(numbers[:, 1].round(12), kind="stable")
        return Terms(indices[order], numbers[order])

    def add(self, level: str, points: Points, rows: Integers, *, second_arm: bool = False) -> int:
        """Add a "subject", "cluster" or "stratum" table for each row of `rows` (tables, size).

        `rows` holds indices of points. Returns the first entry of the first table.
        """
        lower = np.tril_indices(rows.shape[1])
        left, right = rows[:, lower[0]].ravel(), rows[:, lower[1]].ravel()
        if level == "subject":
            parts = self._subject(points, left, right)
        elif level == "cluster":
            parts = self._cluster(points, left, right)
        else:
            parts = iter([_Part(points.one[left] * points.one[right], self._index["stratum"])])
        if level == "subject" and points.kind is not None:
            is_alike = points.kind[left] == points.kind[right]
            parts = (part._replace(coefficient=part.coefficient * is_alike) for part in parts)
        for part in parts:
            self._collect(part, points.visit[left], points.visit[right], second_arm)
        self.entries += len(left)
        return self.entries - len(left)

    def _collect(self, part: _Part, left: Integers, right: Integers, second_arm: bool) -> None:
        model = self.covariance
        indices = np.full((len(left), 7), -1, np.int32)
        indices[:, ENTRY] = self.entries + np.arange(len(left))
        indices[:, BASE], indices[:, BEND], indices[:, FACTORS] = part.base, part.bend, part.linear
        if model.scales_all and part.scaled:
            indices[:, FACTORS + 1], indices[:, FACTORS + 2] = self._ratio(left), self._ratio(right)
        if model.by_arm and second_arm:
            indices[:, FACTORS + 3] = self._index["arm_ratio"]
        indices[indices < 0] = len(self.names)
        numbers = np.empty((len(left), 2))
        numbers[:, 0], numbers[:, 1] = part.coefficient, part.power
        used = numbers[:, 0] != 0
        self._terms.append(Terms(indices[used], numbers[used]))

    def _ratio(self, visit: Integers) -> Integers:
        return np.where(visit > 0, self._index.get("sd_ratio_2", 0) + visit - 1, -1)

    def _subject(self, points: Points, left: Integers, right: Integers) -> Iterator[_Part]:
        model, same = self.covariance, left == right
        pattern, visits = model.pattern, (points.visit[left], points.visit[right])
        if pattern is None:
            ratio = self._ratio(points.visit[left]) if model.scales_residual_alone else -1
            yield _Part(same, ratio)
            yield from self._lines("", points, left, right)
        elif isinstance(pattern, ByPairs):
            which = pattern.parameter_of(np.minimum(*visits), np.maximum(*visits), model.pre_visits)
            yield _Part(1.0, np.where(same, -1, which))
        elif pattern.by_visit_order:
            yield _Part(1.0, base=self._index["rho"], power=np.abs(np.subtract(*visits)))
        else:
            distance = np.abs(points.time[left] - points.time[right]) * self.clock.spread
            rho, theta = self._index["rho"], self._index["theta"]
            yield _Part(1.0, base=rho, power=distance / self.clock.gap, bend=theta)

    def _cluster(self, points: Points, left: Integers, right: Integers) -> Iterator[_Part]:
        terms, ones = self.covariance.cluster, points.one[left] * points.one[right]
        if "decay" in terms:
            lag = np.abs(points.visit[left] - points.visit[right])
            yield _Part(ones, self._index["cluster_intercept"], self._index["cac"], lag)
        else:
            yield from self._lines("cluster_", points, left, right)
        if "period" in terms:
            yield _Part(
                ones * (points.visit[left] == points.visit[right]), self._index["cluster_period"]
            )
        if "effect" in terms and points.exposure is not None:
            exposed = points.exposure[left] * points.exposure[right]
            yield _Part(exposed, self._index["cluster_effect"], scaled=False)

    def _lines(
        self, prefix: str, points: Points, left: Integers, right: Integers
    ) -> Iterator[_Part]:
        one, time = points.one, points.time
        if (index := self._index.get(f"{prefix}intercept")) is not None:
            yield _Part(one[left] * one[right], index)
        if (index := self._index.get(f"{prefix}intercept_slope_cov")) is not None:
            yield _Part(one[left] * time[right] + time[left] * one[right], index)
        if (index := self._index.get(f"{prefix}slope")) is not None:
            yield _Part(time[left] * time[right], index)


_Parameter = tuple[str, int, float]  # its name, its kind of coordinate, and where a search starts


def _parameters(model: Structure, visits: int, *, within: bool) -> Iterator[_Parameter]:
    if model.pattern is None:
        yield from _line_parameters("", model.intercept, model.slope, 0.8)
    else:
        coordinate = (ANGLE, math.pi / 4) if model.decays_in_time else (PLAIN, 0.4)
        coordinates = dict.fromkeys(model.pattern.names(visits), coordinate)
        if within and isinstance(model.pattern, Decaying):  # a random walk is then its limit
            coordinates["rho"] = (CAPPED, math.pi / 4) if model.decays_in_time else (SIGNED, 0.58)
        yield from ((name, *each) for name, each in coordinates.items())
    if model.heteroscedastic:
        # Beside random effects it is a ratio of variances, which may well be 0.
        kind, start = (LOG, 0.0) if model.scales_all else (ROOT, 1.0)
        yield from ((f"sd_ratio_{visit}", kind, start) for visit in range(2, visits + 1))
    if model.by_arm:
        yield "arm_ratio", LOG, 0.0  # of variances
    terms = model.cluster
    intercept = "intercept" in terms or "decay" in terms
    yield from _line_parameters("cluster_", intercept, "slope" in terms, 0.25)
    if "decay" in terms:
        yield "cac", ANGLE, 0.6
    yield from ((f"cluster_{term}", ROOT, 0.15) for term in ("period", "effect") if term in terms)
    if model.stratum:
        yield "stratum", ROOT, 0.25


def _line_parameters(prefix: str, intercept: bool, slope: bool, sd: float) -> list[_Parameter]:
    if intercept and slope:
        return [
            (f"{prefix}intercept", LEAD, sd),
            (f"{prefix}intercept_slope_cov", CROSS, 0.0),
            (f"{prefix}slope", TAIL, sd / 2),
        ]
    return [(prefix + ("slope" if slope else "intercept"), ROOT, sd)] * (intercept or slope)
