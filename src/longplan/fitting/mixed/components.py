"""Turns a fit's parameters into named variance components, in the data's own units."""

import numpy as np

from longplan.arrays import Floats, Integers
from longplan.fitting.mixed.covariance_tables import Points, Tables
from longplan.kernels.mixed.entries import fill_entries
from longplan.kernels.mixed.parameters import to_natural
from longplan.kernels.mixed.structure import Terms

_VARIANCES = ("intercept", "slope", "cov", "period")  # how the names of variances end


def natural_at(kinds: Integers, point: Floats) -> Floats:
    """Return the natural parameters, and after them the 1 that terms use."""
    natural = np.ones(len(kinds) + 1)
    to_natural(kinds, point, natural, np.empty((2, len(natural))))
    return natural


def entries_at(terms: Terms, count: int, natural: Floats) -> Floats:
    entries = np.empty(count)
    fill_entries(terms, natural, np.zeros_like(natural), entries)
    return entries


def components(tables: Tables, natural: Floats, scale: float) -> dict[str, float]:
    """Return the components for times as they were given. `scale` is the residual variance."""
    clock, named = tables.clock, {"residual": scale}
    for name, value in zip(tables.names, natural, strict=False):
        named[name] = value * scale if name.endswith(_VARIANCES) else value
        if name.startswith("sd_ratio") and tables.covariance.scales_residual_alone:
            named[name] = np.sqrt(abs(value))
    for prefix in ("", "cluster_"):
        intercept, slope = f"{prefix}intercept", f"{prefix}slope"
        if slope in named:
            named[slope] /= clock.spread**2
        if (both := f"{prefix}intercept_slope_cov") in named:
            at_origin = named[both] / clock.spread
            named[both] = at_origin - clock.origin * named[slope]
            named[intercept] -= clock.origin * (at_origin + named[both])
    if "theta" in named:
        named["theta"] *= 2
        named["rho"] = abs(named["rho"]) ** (clock.gap ** -named["theta"])
    return {name: float(value) for name, value in named.items()}


def components_covariance(tables: Tables, natural: Floats, scale: float, spread: Floats) -> Floats:
    """Return the delta-method covariance of the `components`.

    Each row of `spread` (q + 1, q + 1) is a direction, in the natural parameters and then the
    logarithm of the scale, in which the estimates are uncorrelated with variance 1.
    """

    def at(move: Floats) -> Floats:
        moved = components(tables, natural[:-1] + move[:-1], scale * np.exp(move[-1]))
        return np.array(list(moved.values()))

    slopes = np.array([(at(1e-4 * row) - at(-1e-4 * row)) / 2e-4 for row in spread])
    return slopes.T @ slopes


def over_visits(tables: Tables, level: str, natural: Floats, times: Floats) -> Floats:
    """Return a level's (T, T) covariance, over the residual variance, at the clock's `times`."""
    visits = np.arange(tables.visits)
    fresh = Tables(tables.covariance, tables.visits, tables.clock)
    fresh.add(level, Points(visit=visits, one=np.ones(len(visits)), time=times), visits[None])
    matrix = np.zeros((len(visits), len(visits)))
    matrix[np.tril_indices(len(visits))] = entries_at(fresh.terms(), fresh.entries, natural)
    return matrix + np.tril(matrix, -1).T
