"""Small-sample terms that stretch and shift the probit of a test's power.

With a power of Phi(z) by the first-order formula and a critical value c, the power becomes

    Phi(z (1 + c × stretch) + c × shift) × (1 - the chance that the fit fails).

Each term is derived from the design, and its factor is fitted to simulations: docs/validation.md.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from scipy import special

from longplan.arrays import Floats
from longplan.formula.distributions import critical_value
from longplan.formula.power import Sampling, power_of
from longplan.plan.hypothesis import Hypothesis, tail_level

_MOST = 0.5  # of a stretch or a shift; larger terms are no guide, and level off here
_NO_EVENTS = np.zeros(0)


@dataclass(frozen=True, kw_only=True, eq=False)
class ProbitTerms:
    """One comparison's terms at some counts, for an estimate above its null."""

    lean: float = 0.0  # the stretch in proportion to n^-1/2, which changes sign with the side
    stretch: float = 0.0  # this and the shift are in proportion to 1 / n
    shift: float = 0.0
    stretch_by_df: float = 0.0  # these two are divided by the test's df instead
    shift_by_df: float = 0.0
    stretch_by_both: float = 0.0  # and these two by n and by the df
    shift_by_both: float = 0.0
    # Minus the log of the chance of each way to have no estimate.
    events: Floats = field(default_factory=lambda: _NO_EVENTS)

    def applied(self, sampling: Sampling, multiple: float = 1) -> Sampling:
        """Return the sampling, at a multiple of the counts, with this test's own power."""
        usual, df = sampling.own_power or partial(power_of, sampling), max(sampling.df, 1)
        terms = (
            self.lean / multiple**0.5,
            (self.stretch + self.stretch_by_both / df) / multiple + self.stretch_by_df / df,
            (self.shift + self.shift_by_both / df) / multiple + self.shift_by_df / df,
        )
        kept = chance_of_a_fit(self.events * multiple) if len(self.events) else 1.0
        if kept == 1 and max(map(abs, terms)) < 1e-12:
            return sampling
        return replace(
            sampling,
            own_power=partial(_power, usual, sampling, terms, kept),
            roughness=sampling.roughness + sum(map(abs, terms)),
            lost=1 - (1 - sampling.lost) * kept,
        )


def chance_of_a_fit(events: Floats) -> float:
    """Return the product of 1 - exp(-e) over `events`: that no way to fail comes about."""
    return math.exp(np.log1p(-np.exp(-1e-9 - events)).sum())


def bent(power: float, stretch: float, shift: float, faded: float) -> float:
    """Return Phi(z (1 + stretch) + shift) for a power of Phi(z), with a share `faded` of each."""
    stretch, shift = (faded * _MOST * math.tanh(term / _MOST) for term in (stretch, shift))
    return float(special.ndtr(special.ndtri(power) * (1 + stretch) + shift))


def _power(
    usual: Callable[[Hypothesis], float],
    sampling: Sampling,
    terms: tuple[float, float, float],
    kept: float,
    test: Hypothesis,
) -> float:
    power, distance = usual(test), sampling.mean - test.margin
    if test.equivalence or not 0 < power < 1:
        return power * kept
    # Under the null the test holds its level, so the terms fade out near it.
    faded = min(distance**2 / sampling.variance / 4, 1)
    critical = critical_value(tail_level(test), sampling.df)
    narrowing, (lean, stretch, shift) = 1 + critical**2 / (2 * sampling.df), terms
    stretch += lean * math.copysign(1, distance)
    return (
        bent(power, critical * stretch / narrowing, critical * shift / narrowing**0.5, faded) * kept
    )
