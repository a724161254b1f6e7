"""The maximum-likelihood k of counts with variance mean + k mean², at given means.

With h(u) = (u − log(1 + u)) / u², one count y of mean m has the score

    sum over j < y of j / (1 + kj)  −  m² h(km)  +  m (m − y) / (1 + km).
"""

import math

from longplan.kernels.gee.workspace import Work
from longplan.kernels.jit.compiler import inner_kernel
from longplan.kernels.regression.rows import Rows

_SUMMED = 40  # terms; the rest of a larger count's sum is Euler and Maclaurin's
_LARGEST = 1e4


@inner_kernel
def update_k(rows: Rows, units: int, work: Work) -> float:
    """Take a Newton step, held to k >= 0; return its squared length in standard errors.

    Each row is one count, whose mean is in `work` as its slope over its inverse SD.
    """
    k, length = work.k[0], rows.start[units]
    score = ahead = information = 0.0
    for j in range(length):
        mean = work.slope[j] / work.inverse_sd[j]
        information += 0.5 * (mean / (1.0 + k * mean)) ** 2
    gap = 1e-4 / math.sqrt(information)
    for j in range(length):
        mean = work.slope[j] / work.inverse_sd[j]
        score += _score(rows.outcome[j], mean, k)
        ahead += _score(rows.outcome[j], mean, k + gap)
    curvature = (score - ahead) / gap
    step = score / max(curvature, 0.05 * information)
    lowest = k / 4.0 if k * k * information > 1e-2 else 0.0
    work.k[0] = min(max(k + step, lowest), min(4.0 * k + 1.0, _LARGEST))
    return (work.k[0] - k) ** 2 * information


@inner_kernel
def _score(count: float, mean: float, k: float) -> float:
    total = mean * (mean - count) / (1.0 + k * mean) - _integral(mean, k)
    for j in range(1, min(int(count), _SUMMED)):
        total += j / (1.0 + k * j)
    if count > _SUMMED:
        total += _antidifference(count, k) - _antidifference(float(_SUMMED), k)
    return total


@inner_kernel
def _integral(x: float, k: float) -> float:
    """Return x² h(kx), the integral of j / (1 + kj) from 0 to x."""
    u = k * x
    return x * x * (0.5 - u / 3.0 + u * u / 4.0 if u < 1e-4 else (u - math.log1p(u)) / (u * u))


@inner_kernel
def _antidifference(x: float, k: float) -> float:
    inverse = 1.0 / (1.0 + k * x)
    return _integral(x, k) - 0.5 * x * inverse + inverse * inverse / 12.0
