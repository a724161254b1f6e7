"""How Bell and McCaffrey's test departs from the noncentral t in a small study.

Their df take the working model as known and true. Few clusters fit its correlation too low, and
the units' true parts in the variance can vary more than it has them. The standard error of a binary
or count outcome also moves with the estimate.

With the estimate's error Z in standard errors, and for each cell (a sequence at a visit)

    w  the cell's weight in Z,
    d  the covariance of its fitted predictor with Z,
    q  the curvature of the inverse link,

the log of the sandwich rises by the skewness of Z, less 2 sum w q d², for each unit of Z. These,
and the next in size, make the `ProbitTerms`.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from longplan.arrays import Floats
from longplan.formula.engines.cell_shapes import Cells, cells_of
from longplan.formula.engines.probit_terms import Factors, Measure, ProbitTerms, Term, weighted
from longplan.formula.information.attendance import Attendance
from longplan.formula.information.contrasts import effect_rows, tested_covariance
from longplan.formula.information.fitted_weights import Weighting, fitted_weights
from longplan.formula.information.study import inverse
from longplan.plan.families.base import Discrete
from longplan.plan.model import Plan

_FACTORS: dict[str, Factors] = {
    "normal": {
        "uneven sizes": (0, 0.814),
        "uneven sequences": (-0.828, 0.486),
        "mixing": (0, 0.402),
        "working slope": (0, 1.55),
        "working curve": (0, 0.458),
    },
    "count": {
        "uneven sizes": (0, 0.702),
        "working slope": (0, 1.92),
        "working curve": (-0.604, 0.845),
        "wobble": (0, -0.243),
        "skewness": (0.402, -0.116),
        "bending": (-0.748, 0),
        "tails": (0, 0.218),
        "rarity by df": (0, -1.08),
        "moving df": (3.15, -1.01),
        "weights' bias": (0, 0.45),
    },
    "binary": {
        "uneven sizes": (0, 0.732),
        "mixing": (0, 0.625),
        "working slope": (0, 1.52),
        "wobble": (0, -0.257),
        "skewness": (0.478, 0),
        "bending": (-0.934, 0),
        "squared bending": (1.04, -0.205),
        "tails": (-0.344, 0.473),
        "rarity": (0.244, -0.219),
        "rarity by df": (0, -1.18),
        "moving df": (3.62, -0.798),
        "weights' bias": (0, 0.45),
    },
}


class Sized(NamedTuple):
    """A sequence's units of each size, on the scale of the link."""

    shares: Floats  # (Z,)
    forms: Floats  # (Z, 2, T, T) the working precision, and the covariance of that times residuals


class Shape(NamedTuple):
    """One comparison's terms, and what its `Sampling` says of it."""

    terms: ProbitTerms
    mixing: float = 0.0
    unevenness: float = 0.0
    reweighting: float = 0.0

    def with_terms(self, more: tuple[Term, ...]) -> "Shape":
        return self._replace(terms=replace(self.terms, terms=self.terms.terms + more))


class _Estimate(NamedTuple):
    """One of variance 1. Each array is (S, T)."""

    pulls: Floats  # its coefficients on a unit's weighted residuals
    loads: Floats  # those on its residuals
    moves: Floats  # its covariances with the fitted predictors


def of_any_sandwich(rows: int, attendance: Attendance, skewness: float) -> tuple[Term, ...]:
    """Return the terms for who attends, for several rows, and for non-adherence's skewness."""
    return (
        Term(-0.53 * attendance.passing),
        Term(-3 * attendance.passing, -4 * attendance.passing, by_df=1),
        Term(-0.18 * (rows - 1), by_n=0, by_df=1),
        Term(0.7 * skewness, by_n=0.5),
    )


def sandwich_shapes(
    plan: Plan,
    counts: Floats,
    effect: float,
    units: Sequence[Sized],
    *,
    slopes: Floats,
    is_correlated: bool,
) -> list[Shape]:
    """Describe each comparison. `slopes` (comparisons, 2) are its `working_slopes`."""
    family, design = plan.family, plan.fitted.design
    precisions, meats = np.swapaxes([np.tensordot(*each, 1) for each in units], 0, 1)
    naive = inverse(np.tensordot(counts, design.mT @ precisions @ design, 1))
    covariance = naive @ np.tensordot(counts, design.mT @ meats @ design, 1) @ naive
    within_unit = np.linalg.pinv(precisions, hermitian=True)
    within_unit, shapes, total = within_unit @ meats @ within_unit, [], counts.sum()
    cells = cells_of(plan, family, effect, within_unit) if isinstance(family, Discrete) else None
    if plan.fitted.rows > 1:
        events = cells.jointly_needed_events(plan, counts, precisions, naive) if cells else None
        return [Shape(ProbitTerms() if events is None else ProbitTerms((), events))]
    factors = _FACTORS["normal" if cells is None else "binary" if family.is_binary else "count"]
    for index, row in enumerate(effect_rows(plan, tested_covariance(plan, covariance))):
        pulls = design @ naive @ row
        loads = np.einsum("stu,su->st", precisions, pulls)
        levels = counts @ (loads.sum(axis=1) ** 2 / precisions.sum(axis=(1, 2)))
        between = float(levels / (counts @ (loads * pulls).sum(axis=1)))
        mixing = is_correlated * between * (1 - between)
        by_size, by_sequence = _unevenness(counts, units, pulls)
        measures = {
            "uneven sizes": Measure(by_size),
            "uneven sequences": Measure(by_sequence),
            "mixing": Measure(mixing / total),
            "working slope": Measure(slopes[index, 0] / total),
            "working curve": Measure(slopes[index, 1] / total),
        }
        shape = Shape(ProbitTerms(), mixing, float(by_size + by_sequence))
        if cells is not None:
            estimate = _Estimate(pulls, loads, design @ covariance @ row)
            spreading = cells.curvatures - cells.gains / 2
            weighting = counts, design, precisions, within_unit, spreading, cells.curvatures
            bias, noise = fitted_weights(Weighting(*weighting), naive @ row, naive)
            measures |= _skewed(plan, cells, counts, within_unit, covariance, estimate)
            measures["weights' bias"] = Measure(bias, 0.5)
            terms = ProbitTerms((), cells.needed_events(counts, loads))
            shape = shape._replace(terms=terms, reweighting=noise)
        shapes.append(shape.with_terms(weighted(measures, factors)))
    return shapes


def _unevenness(counts: Floats, units: Sequence[Sized], pulls: Floats) -> Floats:
    """Return what 1 / df would gain from the units' true shares in the variance, in place of the
    working ones: by their spread over sizes, and by that over sequences."""
    parts = [
        (shares, forms @ pull @ pull) for (shares, forms), pull in zip(units, pulls, strict=True)
    ]
    means = np.array([shares @ each for shares, each in parts])  # (S, 2): working, and true
    variances = np.array([shares @ (each - shares @ each) ** 2 for shares, each in parts])
    squares = np.array([counts @ variances, counts @ means**2]) / (counts @ means) ** 2
    return squares[:, 1] - squares[:, 0]


def _skewed(
    plan: Plan,
    cells: Cells,
    counts: Floats,
    within_unit: Floats,
    covariance: Floats,
    estimate: _Estimate,
) -> dict[str, Measure]:
    design, (pulls, loads, moves) = plan.fitted.design, estimate
    weights, with_unit = counts[:, None] * loads, np.einsum("stu,su->st", within_unit, loads)
    falls = np.tensordot(weights * loads * cells.noise * cells.curvatures, design, 2)
    bending = float((weights * cells.curvatures * moves**2).sum())
    tilts = loads * cells.skews * with_unit  # how a unit's variance follows its level
    shares = weights * loads * within_unit.diagonal(axis1=1, axis2=2)
    rarity = ((shares / shares.sum()) ** 2 * cells.rarity / counts[:, None]).sum()
    # The df follow the sequences' fitted shares in the variance.
    parts, falling = (np.sum(loads * pulls * each, axis=1) for each in (1, cells.gains * moves))
    parts, falling = parts / (counts @ parts), falling / (counts @ parts)
    moving_df = 2 * (counts * parts) @ (parts * (counts @ falling) - falling)
    return {
        "skewness": Measure((counts[:, None] * tilts * with_unit).sum(), 0.5),
        "bending": Measure(bending, 0.5),
        "squared bending": Measure(bending**2),
        "tails": Measure(float(np.einsum("s,st,stu,su", counts, tilts, within_unit, tilts))),
        "wobble": Measure(float(falls @ covariance @ falls)),
        "rarity": Measure(rarity),
        "rarity by df": Measure(rarity, by_df=1),
        "moving df": Measure(float(moving_df), 1.5),
    }
