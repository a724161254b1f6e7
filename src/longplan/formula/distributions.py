"""Tails of the noncentral t and F distributions.

scipy's own return NaN for some ordinary inputs. These then integrate over the ratio of an
estimated standard error to the true one, S = sqrt(chi-square / df).
"""

import math
from functools import cache, lru_cache

import numpy as np
from scipy import special

from longplan.arrays import Floats

LARGE_DF = 1e10  # beyond it, t and z agree to nine digits
_REACH = 8.5  # standard deviations, beyond which the normal tail is below 1e-16


@cache
def unit_rule(panels: int) -> tuple[Floats, Floats]:
    """Return the nodes and weights of a composite 16-point Gauss-Legendre rule on (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(16)
    places = (np.arange(panels)[:, None] + (nodes + 1) / 2) / panels
    return places.ravel(), np.tile(weights / 2 / panels, panels)


@cache
def normal_rule(count: int) -> tuple[Floats, Floats]:
    """Return Gauss-Hermite nodes and weights for the mean over a standard normal variable."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes, weights / weights.sum()


@cache
def effects_rule(size: int, count: int) -> tuple[Floats, Floats]:
    """Return nodes (Z, size) and weights (Z,) for the mean over standard normal vectors.

    One variable takes 11 Gauss-Hermite nodes, and two take `count` each. More take a fixed sample,
    whose first three moments are made exact.
    """
    if size <= 2:
        nodes, weights = normal_rule(11 if size == 1 else count)
        places = np.indices((len(nodes),) * size).reshape(size, -1).T
        return nodes[places], weights[places].prod(axis=1)
    drawn = np.random.default_rng(0).standard_normal((size + 16, size))
    nodes = np.linalg.qr(drawn)[0] * math.sqrt(len(drawn))
    return np.vstack([nodes, -nodes]), np.full(2 * len(nodes), 0.5 / len(nodes))


def _below(ratio: float, df: float) -> float:
    """Return P(S < ratio)."""
    return float(special.gammainc(df / 2, df / 2 * min(ratio, 1e100) ** 2)) if ratio > 0 else 0.0


def ratio_rule(df: float, low: float = 0, high: float = math.inf) -> tuple[Floats, Floats]:
    """Return nodes and weights for integrating over S from `low` to `high`, evenly in log S."""
    if df > LARGE_DF:
        return np.ones(1), np.full(1, float(low < 1 <= high))
    half = df / 2
    low = max(low, math.sqrt(special.gammaincinv(half, 1e-15) / half), 1e-100)
    high = min(high, math.sqrt(special.gammainccinv(half, 1e-15) / half))
    if low >= high:
        return np.ones(1), np.zeros(1)
    span = math.log(high / low)
    places, weights = unit_rule(4 + min(int(span), 60))
    logs = math.log(low) + span * places
    density = weights * np.exp(half * (2 * logs - np.expm1(2 * logs)))
    return np.exp(logs), density * ((_below(high, df) - _below(low, df)) / density.sum())


@lru_cache(maxsize=2048)
def critical_value(tail: float, df: float) -> float:
    """Return c with P(T > c) = tail."""
    return -float(special.ndtri(tail) if df > LARGE_DF else special.stdtrit(df, tail))


def t_tail(critical: float, shift: float, df: float, limit: float = math.inf) -> float:
    """Return P(Z + shift > critical * S and S < limit), for critical >= 0.

    That is the mean of Phi(shift - critical * S), which is 1 or 0 outside a short range of S.
    """
    if df > LARGE_DF or (critical < 1e-12 and limit == math.inf):
        return float(special.ndtr(shift - critical)) if limit > 1 else 0.0
    if limit == math.inf and 3 < df < 1e4 and critical < 10 and abs(shift) < 12:
        tail = float(special.nctdtr(df, -shift, -critical))
        if (1e-12 if shift > -1 else 0) <= tail < 1:
            return tail
    low, high = (min(limit, (shift + reach) / critical) for reach in (-_REACH, _REACH))
    ratios, weights = ratio_rule(df, low, high)
    return _below(low, df) + float(weights @ special.ndtr(shift - critical * ratios))


def between_tests(critical: float, above_low: float, below_high: float, df: float) -> float:
    """Return the chance that both one-sided tests of equivalence reject (Owen's integral).

    The truth lies `above_low` standard errors above one limit and `below_high` below the other.
    """
    limit = (above_low + below_high) / (2 * critical)
    room = float(limit > 1) if df > LARGE_DF else _below(limit, df)
    return t_tail(critical, above_low, df, limit) + t_tail(critical, below_high, df, limit) - room


def f_tail(alpha: float, rows: float, df: float, noncentrality: float, scale: float = 1) -> float:
    """Return the power of an F test, or of a chi-square test when `df` is infinite.

    The standard errors that the test uses are `scale` times the true ones.
    """
    if df > 1e8:
        critical = float(special.chdtri(rows, alpha))
    else:
        share = max(float(special.betaincinv(df / 2, rows / 2, alpha)), 1e-200)
        critical = df * (1 - share) / share
    root, centre = scale * math.sqrt(critical), math.sqrt(noncentrality)
    if noncentrality > 1e6:  # the root of the numerator is then normal
        return t_tail(root, math.sqrt(noncentrality + rows - 1), df)
    low, high = (centre - _REACH) / root, (centre + math.sqrt(rows) + _REACH) / root
    ratios, weights = ratio_rule(df, low, high)
    certain = float(low >= 1) if df > LARGE_DF else _below(low, df)
    return certain + float(
        weights @ (1 - special.chndtr((root * ratios) ** 2, rows, noncentrality))
    )


def chi_square_rule(df: float, count: int) -> tuple[Floats, Floats]:
    """Return Gauss's nodes and weights (count,) for the mean over chi-square / df.

    scipy's `roots_genlaguerre` has weights that overflow from about 340 df.
    """
    order, shape = np.arange(count), df / 2
    beside = np.sqrt(order[1:] * (order[1:] + shape - 1))
    nodes, vectors = np.linalg.eigh(np.diag(2 * order + shape) + np.diag(beside, -1))
    return nodes / shape, vectors[0] ** 2
