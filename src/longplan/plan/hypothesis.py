"""What is tested, and at which level."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, kw_only=True)
class Hypothesis:
    """A test of effect = `margin`, or two one-sided tests against the `equivalence` limits."""

    alpha: float  # for one comparison, after any correction for multiplicity
    direction: Literal["two-sided", "greater", "less"]
    margin: float
    equivalence: tuple[float, float] | None
