"""Link functions. Each works on arrays of any shape."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from longplan.arrays import Floats


@dataclass(frozen=True)
class Link:
    name: str
    predictor: Callable[[Floats], Floats]  # eta = g(mean)
    mean: Callable[[Floats], Floats]  # the inverse of g, at eta
    slope: Callable[[Floats], Floats]  # d mean / d eta, at the mean
    curvature: Callable[[Floats], Floats]  # the second derivative over the first, at the mean
    gives_ratios: bool = True  # an effect is the logarithm of a ratio

    def __reduce__(self) -> tuple[Any, ...]:
        return link_named, (self.name,)


_LINKS = (
    Link("identity", np.asarray, np.asarray, np.ones_like, np.zeros_like, gives_ratios=False),
    Link("logit", special.logit, special.expit, lambda p: p * (1 - p), lambda p: 1 - 2 * p),
    Link("log", np.log, lambda eta: np.exp(np.minimum(eta, 200)), np.asarray, np.ones_like),
)


def link_named(name: str) -> Link:
    return {link.name: link for link in _LINKS}[name]
