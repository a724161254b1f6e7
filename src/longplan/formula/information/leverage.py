"""Bell and McCaffrey's degrees of freedom, for a GEE that is still to be run.

`kernels.gee.sandwich` has the formula. Here it is taken with every unit at its sequence's mean
information. Units differ by chance, in size or in design and the visits seen, which concentrates
the variance in some of them: the df are divided by the mean square of their parts in it, over that
of the mean units. It also makes the study's information I random, and E[1 / I] is
1 + Var(I) / I² times what it would be.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from longplan.arrays import Floats
from longplan.formula.information.precision import Subject
from longplan.formula.information.study import Group, Stacks

# A sequence's kinds of unit are thinned evenly to so many entries of their informations. A rare
# exposure needs thousands of kinds, since a few of them hold most of the variance.
_MOST_CELLS, _FEWEST_KINDS = 200_000, 200


class Sandwiched(NamedTuple):
    df: float  # of the t or F distribution
    se_ratio: float  # the standard error over the true one, if the working model is true
    inflation: float


class Leverages:
    """Each sequence's leverage is diagonalised once, so that any multiple of `counts` is cheap."""

    def __init__(
        self,
        alike: list[Group],
        counts: Floats,
        designs: Sequence[tuple[Floats, Floats]],
        working: Stacks,
    ) -> None:
        """`designs` holds each sequence's shares (K,) and weighted design matrices (K, T, p)."""
        self._counts = counts[[sequence for group in alike for sequence in group.sequences]]
        self._kinds = list(_kinds(alike, designs, working))
        means = np.array([np.tensordot(shares, each, 1) for shares, each in self._kinds])
        bread = np.tensordot(self._counts, means, 1)
        scales = np.maximum(np.diag(bread), 1e-300) ** -0.5
        values, vectors = np.linalg.eigh(bread * np.outer(scales, scales))
        self.columns, kept = len(bread), values > 1e-13 * values[-1]
        self._root = scales[:, None] * vectors[:, kept] / np.sqrt(values[kept])
        self._values, self._vectors = np.linalg.eigh(self._root.T @ means @ self._root)

    def at(self, contrast: Floats, multiple: float, exponent: float) -> Sandwiched:
        """Test contrast (rows, p), with residuals multiplied by (I - leverage)^-exponent."""
        counts, values = self._counts * multiple, self._values.clip(0) / multiple
        # A sequence with a fraction of a unit has the leverage of a whole one.
        values = values / (1 + np.maximum(1 - counts, 0)[:, None] * values)
        axes, rows = np.linalg.qr((contrast @ self._root).T)[0], len(contrast)
        corrected = self._vectors.mT @ axes * np.maximum(1 - values, 1e-6)[:, :, None] ** -exponent
        images = self._vectors @ (values[:, :, None] * corrected)  # z: (S, p, rows)
        whole, fitted = corrected.mT @ (values[:, :, None] * corrected), images.mT @ images
        own, shared = (np.trace(each, axis1=1, axis2=2) for each in (whole, fitted))
        products = np.tensordot(counts[:, None, None] * images, images, (0, 0))
        variance = (products * (products + products.swapaxes(1, 3))).sum()
        variance += counts @ ((whole * (whole - 2 * fitted)).sum((1, 2)) + own * (own - 2 * shared))
        if variance <= 0 or (own - shared < 1e-4 * own)[own > 1e-6].any():
            return Sandwiched(0.0, 1.0, 1.0)  # the effect rests on a single unit
        trace, (even, uneven) = float(counts @ (own - shared)), self._squares(self._root @ axes)
        df = (rows + 1) / rows * trace**2 / float(variance) * even / uneven - rows + 1
        inflation = 1 + max(uneven - even, 0) / multiple / (rows * (rows + 1))
        return Sandwiched(df, (trace / rows) ** 0.5, inflation)

    def _squares(self, directions: Floats) -> tuple[float, float]:
        """Sum tr(d d) + tr(d)² over the mean units, and its mean over the units as they fall.

        d (rows, rows) is a unit's part in the variance along `directions` (p, rows).
        """

        def square(parts: Floats) -> Floats:
            return (parts**2).sum(axis=(-2, -1)) + np.trace(parts, axis1=-2, axis2=-1) ** 2

        even = uneven = 0.0
        for count, (shares, informations) in zip(self._counts, self._kinds, strict=True):
            parts = directions.T @ informations @ directions
            even += count * float(square(np.tensordot(shares, parts, 1)))
            uneven += count * float(shares @ square(parts))
        return float(even), float(uneven)


def _kinds(
    alike: list[Group], designs: Sequence[tuple[Floats, Floats]], working: Stacks
) -> Iterator[tuple[Floats, Floats]]:
    """Yield each sequence's shares of units (kinds,) and their information (kinds, p, p)."""
    for group in alike:
        stages = [(share, *_precisions(each, working)) for share, each in group.stages]
        weights = np.concatenate([share * each for share, each, _ in stages])
        precisions = np.concatenate([each for _, _, each in stages])
        for sequence in group.sequences:
            shares, rows = designs[sequence]
            joint = np.outer(shares, weights).ravel()
            chosen = np.arange(len(joint))
            most = max(_MOST_CELLS // max(rows.shape[1:]) ** 2, _FEWEST_KINDS)
            if len(joint) > most:
                places = (np.arange(most) + 0.5) / most * joint.sum()
                chosen, repeats = np.unique(joint.cumsum().searchsorted(places), return_counts=True)
                joint = repeats * joint.sum() / most
            design, precision = np.divmod(chosen, len(weights))
            yield joint, rows[design].mT @ precisions[precision] @ rows[design]


def _precisions(group: Group, working: Stacks) -> tuple[Floats, Floats]:
    """Return the shares (K,) of a group's kinds of unit, and their working precisions (K, T, T)."""
    subject = Subject(group.patterns, working.subject, within=False)
    if working.cluster is None:
        return group.patterns.weights, subject.inverses.astype(np.float64)
    summed = group.sizes[:, None, None] * subject.forms[0]
    inflated = np.eye(summed.shape[1]) + summed @ working.cluster[0]
    return group.size_weights, np.linalg.solve(inflated, summed).astype(np.float64)
