"""The unbounded coordinates in which variance parameters are searched.

The *natural* parameters are variances and covariances, as multiples of the residual variance,
correlations and ratios. A boundary is an ordinary stationary point of the coordinates.
"""

import math

from longplan.arrays import Floats, Integers
from longplan.kernels.jit.compiler import inner_kernel, lean_kernel

PLAIN = 0  # x: a correlation, kept in range by the likelihood
LOG = 1  # exp(x): a ratio
ANGLE = 2  # cos(x)²: from 0 to 1, both included
# At a correlation of 1, differences of outcomes have no variance. These stop just short of it:
CAPPED = 3  # as ANGLE
SIGNED = 4  # cos(2x): from -1
ROOT = 5  # x²: a variance
# A semidefinite 2 × 2 matrix takes three in a row, which make its Cholesky factor:
LEAD = 6  # x²
CROSS = 7  # x y
TAIL = 8  # y² + z²

_CAP = 0.999


@lean_kernel
def to_natural(kinds: Integers, point: Floats, natural: Floats, slopes: Floats) -> None:
    """Write the natural parameters, and in slopes[j, i] the derivative of the (i + j)th by x_i."""
    for i in range(len(kinds)):
        kind, x = kinds[i], point[i]
        slopes[1, i] = 0.0
        if kind == PLAIN:
            natural[i], slopes[0, i] = x, 1.0
        elif kind == LOG:
            natural[i] = slopes[0, i] = math.exp(x)
        elif kind in (ANGLE, CAPPED):
            most = _CAP if kind == CAPPED else 1.0
            natural[i], slopes[0, i] = most * math.cos(x) ** 2, -most * math.sin(2.0 * x)
        elif kind == SIGNED:
            natural[i], slopes[0, i] = _CAP * math.cos(2.0 * x), -2.0 * _CAP * math.sin(2.0 * x)
        elif kind == CROSS:
            natural[i], slopes[0, i] = point[i - 1] * x, point[i - 1]
            slopes[1, i - 1], slopes[1, i] = x, 2.0 * x
        else:
            natural[i], slopes[0, i] = x * x, 2.0 * x
            if kind == TAIL:
                natural[i] += point[i - 1] * point[i - 1]


@inner_kernel
def beyond_boundary(kind: int, x: float) -> float:
    """Return x less the nearest coordinate of a boundary, or infinity if there is none."""
    if kind in (ANGLE, CAPPED, SIGNED):
        return x - math.floor(x / (math.pi / 2) + 0.5) * (math.pi / 2)
    return math.inf if kind in (PLAIN, LOG, CROSS) else x
