"""Small-sample terms that stretch and shift the probit of a test's power.

With a power of Phi(z) by the first-order formula and a critical value c, the power becomes

    Phi(z (1 + c × stretch) + c × shift) × (1 - the chance that the fit fails).

Each term is a measure that is derived from the design, times factors that are fitted to
simulations: docs/validation.md.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from longplan.arrays import Floats
from longplan.formula.distributions import critical_value
from longplan.formula.power import Sampling, power_of
from longplan.plan.hypothesis import Hypothesis, tail_level

Factors = Mapping[str, tuple[float, float]]  # each measure's stretch and shift

_MOST = 0.5  # of a stretch or a shift; larger terms are no guide, and level off here
_NO_EVENTS = np.zeros(0)


class Measure(NamedTuple):
    """A size at some counts. It falls as n^-by_n, and is still to be divided by df^by_df.

    One that falls by an odd power of the root of n is for an estimate above its null, and changes
    sign below it.
    """

    size: float
    by_n: float = 1
    by_df: int = 0


class Term(NamedTuple):
    """A `Measure` times its factors."""

    stretch: float = 0.0
    shift: float = 0.0
    by_n: float = 1
    by_df: int = 0


class Bend(NamedTuple):
    """The sums of the terms, on one side of the null."""

    stretch: float
    shift: float
    roughness: float  # the root of the sum of their squares


def weighted(measures: Mapping[str, Measure], factors: Factors) -> tuple[Term, ...]:
    return tuple(
        Term(float(stretch * size), float(shift * size), by_n, by_df)
        for name, (stretch, shift) in factors.items()
        for size, by_n, by_df in [measures[name]]
    )


@dataclass(frozen=True, eq=False)
class ProbitTerms:
    """One comparison's terms at some counts."""

    terms: tuple[Term, ...] = ()
    # Minus the log of the chance of each way to have no estimate.
    events: Floats = field(default_factory=lambda: _NO_EVENTS)

    def bend(self, multiple: float, df: float, side: float) -> Bend:
        stretches = shifts = squares = 0.0
        for stretch, shift, by_n, by_df in self.terms:
            scale = (side if by_n % 1 else 1) / multiple**by_n / max(df, 1) ** by_df
            stretches, shifts = stretches + scale * stretch, shifts + scale * shift
            squares += scale**2 * (stretch**2 + shift**2)
        return Bend(stretches, shifts, squares**0.5)

    def kept(self, multiple: float) -> float:
        """Return the product of 1 - exp(-e) over the events: that no way to fail comes about."""
        if not len(self.events):
            return 1.0
        return math.exp(np.log1p(-np.exp(-1e-9 - self.events * multiple)).sum())

    def applied(self, sampling: Sampling, multiple: float = 1) -> Sampling:
        """Return the sampling, at a multiple of the counts, with this test's own power."""
        kept, roughness = self.kept(multiple), self.bend(multiple, sampling.df, 1).roughness
        if kept == 1 and roughness < 1e-12:
            return sampling
        return replace(
            sampling,
            own_power=partial(self._power, sampling, multiple, kept),
            roughness=math.hypot(sampling.roughness, roughness),
            lost=1 - (1 - sampling.lost) * kept,
        )

    def _power(self, sampling: Sampling, multiple: float, kept: float, test: Hypothesis) -> float:
        usual: Callable[[Hypothesis], float] = sampling.own_power or partial(power_of, sampling)
        power, distance = usual(test), sampling.mean - test.margin
        if test.equivalence or not 0 < power < 1:
            return power * kept
        stretch, shift, _ = self.bend(multiple, sampling.df, math.copysign(1, distance))
        critical = critical_value(tail_level(test), sampling.df)
        narrowing = 1 + critical**2 / (2 * sampling.df)
        terms = critical * stretch / narrowing, critical * shift / narrowing**0.5
        return bent(power, *terms, distance**2 / sampling.variance) * kept


def bent(power: float, stretch: float, shift: float, squared_distance: float) -> float:
    """Return Phi(z (1 + stretch) + shift) for a power of Phi(z).

    Under the null the test holds its level, so the terms fade out within two SDs of it.
    """
    faded = min(squared_distance / 4, 1)
    stretch, shift = (faded * _MOST * math.tanh(term / _MOST) for term in (stretch, shift))
    return float(special.ndtr(special.ndtri(power) * (1 + stretch) + shift))
