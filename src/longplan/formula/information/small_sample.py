"""Degrees of freedom from the expected REML information of the covariance parameters."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from longplan.arrays import Floats
from longplan.formula.information.parameters import Boundaries
from longplan.formula.information.study import Information


class SingularFits(NamedTuple):
    """What the fits that end on a boundary do to one comparison's estimated variance."""

    bias: float = 0.0  # relative
    overlap: float = 0.0  # what `bias` leaves out of the boundaries' effects, taken one by one
    reached: float = 0.0  # the expected number of boundaries that a fit reaches


class SmallSample:
    """Satterthwaite's and Kenward and Roger's quantities, at any multiple s of the counts.

    With Phi = (X' V^-1 X)^-1, P_a = X' V^-1 V_a V^-1 X and Q_ab = X' V^-1 V_a V^-1 V_b V^-1 X,
    twice the REML information is

        s tr(V^-1 V_a V^-1 V_b) - [2 tr(Phi Q_ab) - tr(Phi P_a Phi P_b)].

    Both terms are diagonalised together, once, so that each s costs O(q). A parameter that the
    design cannot identify has no trace, and is left out.
    """

    def __init__(
        self,
        information: Information,
        covariance: Floats,
        contrasts: Floats,
        boundaries: Boundaries,
    ) -> None:
        """`covariance` is Phi (p, p), and `contrasts` is (comparisons, rows, p)."""
        traces, slopes = information.traces(), information.forms[1:]
        moved = covariance @ slopes

        def twice(weight: Floats) -> Floats:
            return np.tensordot(weight @ slopes, moved, ([1, 2], [2, 1]))

        diagonal = np.diag(traces)
        scales = np.where(diagonal > 1e-20 * diagonal.max(), diagonal, np.inf) ** -0.5
        values, vectors = np.linalg.eigh(traces * np.outer(scales, scales))
        whiten = scales[:, None] * vectors[:, values > 1e-11] / np.sqrt(values[values > 1e-11])
        spent = 2 * information.products(covariance) - twice(covariance)
        self._spent, turn = np.linalg.eigh(whiten.T @ spent @ whiten)
        basis = whiten @ turn
        self._room, self._along = boundaries.values, boundaries.gradients @ basis
        self._gradients, self._biases = [], []
        self.terms = lru_cache(maxsize=512)(self._terms)  # a grid comes back to the same sizes
        for contrast in contrasts:
            variances, axes = np.linalg.eigh(contrast @ covariance @ contrast.T)
            standard = (axes / np.sqrt(variances)).T @ contrast @ covariance  # (rows, p)
            self._gradients.append(np.tensordot(basis.T, standard @ slopes @ standard.T, 1))
            weight = standard.T @ standard / len(contrast)
            bias = information.products(weight) - twice(weight)
            self._biases.append(((bias @ basis) * basis).sum(axis=0))

    def _terms(
        self, comparison: int, multiple: float, kenward_roger: bool
    ) -> tuple[float, float, SingularFits]:
        """Return the df, the inflation and the singular fits' terms."""
        df, inflation = self.at(comparison, multiple, kenward_roger=kenward_roger)
        return df, inflation, self._singular_fits(comparison, multiple)

    def at(self, comparison: int, multiple: float, *, kenward_roger: bool) -> tuple[float, float]:
        """Return the df, and 1 + Lambda / Phi: Kackar and Harville's inflation of the variance."""
        left = multiple - self._spent
        if left.min() < 1e-9 * multiple:
            return 0.0, 1.0
        spreads, gradient = 2 / left, self._gradients[comparison]  # (q,), (q, rows, rows)
        inflation = 1 + max(float(spreads @ self._biases[comparison]), 0.0)
        rows = gradient.shape[1]
        if kenward_roger and rows > 1:
            first = float(spreads @ np.trace(gradient, axis1=1, axis2=2) ** 2)
            second = float(spreads @ (gradient**2).sum(axis=(1, 2)))
            return _kenward_roger_df(first, second, rows), inflation
        each = 2 / np.maximum(spreads @ gradient.diagonal(axis1=1, axis2=2) ** 2, 1e-300)
        if rows == 1 or each.min() <= 2:
            return float(each.min()), inflation
        # Fai and Cornelius match the mean of F to that of the rows' squared t statistics.
        return 2 + rows / float((1 / (each - 2)).sum()), inflation

    def _singular_fits(self, comparison: int, multiple: float) -> SingularFits:
        """Find the relative bias of the estimated variance v from fits that end on a boundary.

        An estimate of h >= 0 with SD s falls short of 0 by
        s (phi(z) - z Phi(-z)) on average, z = h / s. Mending that moves v by Cov(v, h) / s² as
        much. Boundaries overlap, so only the largest effect in each direction is taken.
        """
        left = multiple - self._spent
        if not len(self._room) or left.min() < 1e-9 * multiple:
            return SingularFits()
        spreads, along = 2 / left, self._along
        variance = self._gradients[comparison].diagonal(axis1=1, axis2=2).mean(axis=1)
        sds = np.sqrt(np.maximum(along**2 @ spreads, 1e-200))
        distance = np.maximum(self._room / sds, 0)
        if distance.min() > 6:
            return SingularFits()
        distance = np.minimum(distance, 30)
        density = np.exp(-(distance**2) / 2) / math.sqrt(2 * math.pi)
        chances = special.ndtr(-distance)
        shortfalls = sds * (density - distance * chances)
        biases = shortfalls * (along @ (spreads * variance)) / sds**2
        bias = float(biases.max(initial=0) + biases.min(initial=0))
        return SingularFits(bias, float(np.abs(biases).sum()) - abs(bias), float(chances.sum()))


def _kenward_roger_df(first: float, second: float, rows: int) -> float:
    """Return m of Kenward and Roger (1997), from their A1 (`first`) and A2 (`second`)."""
    spread = (first + 6 * second) / (2 * rows)
    shape = ((rows + 1) * first - (rows + 4) * second) / ((rows + 2) * second)
    c1, c2, c3 = (
        top / (3 * rows + 2 - 2 * shape) for top in (shape, rows - shape, rows + 2 - shape)
    )
    if second >= rows or c3 * spread >= 1 or c2 * spread >= 1:
        return 0.0
    # The logarithm of rows × Var(F) / (2 E(F)²), which keeps its digits when n is large.
    logarithm = math.log1p(c1 * spread) - 2 * math.log1p(-c2 * spread) - math.log1p(-c3 * spread)
    excess = math.expm1(logarithm + 2 * math.log1p(-second / rows))
    return 4 + (rows + 2) / excess if excess > 0 else 0.0
