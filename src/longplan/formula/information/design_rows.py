"""The design matrices of a sequence's subjects."""

from dataclasses import dataclass

import numpy as np

from longplan.arrays import Floats
from longplan.formula.distributions import normal_rule
from longplan.plan.model import Plan
from longplan.plan.random_exposure import age_shifts, draw_designs, moment_designs

SAMPLED_SUBJECTS = 20_000
_MOST_CELLS = 500_000  # sampled subjects × visits


def moment_rows(plan: Plan) -> list[Floats]:
    """Return, for each sequence, matrices (K, T, p) whose X' P X add up to its expectation.

    A covariate of the units is independent of the rest, so it only costs a degree of freedom. One
    of subjects in clusters costs one of theirs, not of the clusters', and is left out.
    """
    rows = (
        [moment_designs(plan.random_exposure)]
        if plan.random_exposure
        else plan.fitted.design[:, None]
    )
    covariate = plan.cluster_covariate if plan.clusters else plan.covariate
    if covariate is None or plan.is_within or plan.truth.covariances.stratum is not None:
        return list(rows)
    padded = np.pad(rows, ((0, 0), (0, 1), (0, 0), (0, 1)))
    padded[:, -1, :, -1] = 1
    return list(padded)


def padded_contrasts(plan: Plan, columns: int) -> Floats:
    """Return all contrasts' rows (comparisons × rows, columns), with 0 for a covariate."""
    rows = np.zeros((plan.fitted.contrasts[..., 0].size, columns))
    rows[:, : plan.fitted.design.shape[2]] = plan.fitted.contrasts.reshape(len(rows), -1)
    return rows


@dataclass(frozen=True, eq=False)
class Kinds:
    """K kinds of subject, whose linear predictors are base + effect × exposure."""

    weights: Floats  # (K,)
    designs: Floats  # (K, T, p), with one more column for a covariate
    base: Floats  # (K, T)
    exposure: Floats  # (K, T)


def subject_kinds(plan: Plan, sequence: int, most: int = SAMPLED_SUBJECTS) -> Kinds:
    """List a sequence's subjects, for outcomes whose variance depends on their mean.

    A covariate is integrated by Gauss-Hermite or over its values. Exposure histories have no
    closed form, so `most` are drawn with a fixed seed.
    """
    covariate, values, weights = plan.covariate, np.zeros(1), np.ones(1)
    if covariate and covariate.values is None:
        nodes, weights = normal_rule(15)
        values = covariate.sd * nodes
    elif covariate and covariate.values is not None:
        slices = np.array_split(np.sort(covariate.values), min(len(covariate.values), 200))
        values = np.array([part.mean() for part in slices])
        weights = np.array([len(part) for part in slices]) / len(covariate.values)
    if plan.random_exposure:
        generator, count = np.random.default_rng(0), min(most, _MOST_CELLS // len(plan.times))
        designs = draw_designs(plan.random_exposure, count, generator)
        drawn = np.column_stack(
            [generator.choice(values, count, p=weights), designs.reshape(count, -1)]
        )
        drawn, repeats = np.unique(drawn, axis=0, return_counts=True)
        values, weights = drawn[:, 0], repeats / count
        designs = drawn[:, 1:].reshape(-1, *designs.shape[1:])
        designs = designs[:, plan.pieces.visit] if plan.pieces else designs
        exposure = designs[:, :, -1]
    else:
        designs = np.tile(plan.fitted.design[sequence], (len(values), 1, 1))
        exposure = np.tile(plan.truth.shift[sequence], (len(values), 1))
    base = plan.truth.base[sequence] + (covariate.coefficient if covariate else 0) * values[:, None]
    if (by_age := age_shifts(plan, designs)) is not None:
        base = base + by_age
    if covariate:
        designs = np.dstack([designs, np.broadcast_to(values[:, None], base.shape)])
    return Kinds(weights, designs, base, exposure)
