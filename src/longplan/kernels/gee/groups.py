"""GEE for replicates whose subjects fall into a few groups: a sequence and the visits seen.

The equations need only each group's count, means and centred products, so an iteration costs
O(groups). A subject's covariate z, which is column 0 of the design, keeps that true for a normal
outcome: a second unit carries the group's regression on z, with the weight sum (z - mean)^2.
The sandwich then needs one more pass over the subjects, which gives no df from the leverages.
"""

import math
from typing import NamedTuple

import numpy as np

from longplan.arrays import Floats, Integers
from longplan.kernels.gee.covariate import Adjustment, add_subject_scores, new_adjustment
from longplan.kernels.gee.equations import solve_equations
from longplan.kernels.gee.sandwich import Sandwich, add_scores, finish, leverage_df
from longplan.kernels.gee.score import pooled_score
from longplan.kernels.gee.workspace import Model, Tests, Work
from longplan.kernels.jit.compiler import Switch, inner_kernel, lean_kernel
from longplan.kernels.jit.vectors import WIDTH, add_up, load, spread, store
from longplan.kernels.regression.rows import Output, Rows, place_row
from longplan.kernels.regression.shared import NOT_ESTIMABLE, SINGULAR, label_patterns


class Groups(NamedTuple):
    """Work space. Subjects lie along the last axis, group by group, in whole sets of lanes."""

    tree: Integers  # (N (T + 1) + 1, 2)
    label: Integers  # (N,)
    first: Integers  # (N,)
    low: Integers  # (N,) where each group starts
    high: Integers  # (N,) and where it ends, before its padding
    placed: Integers  # (N,) `low` of the groups that were seen
    values: Floats  # (T + 2, places): centred outcomes and covariate, and 1; all 0 in the padding
    adjustment: Adjustment


def new_groups(model: Model, subjects: int, most: int, size: int) -> Groups:
    """Allocate for at `most` that many groups, and a design of `size` columns."""
    return Groups(
        tree=np.empty((subjects * (model.visits + 1) + 1, 2), np.int64),
        label=np.empty(subjects, np.int64),
        first=np.empty(subjects, np.int64),
        low=np.empty(subjects, np.int64),
        high=np.empty(subjects, np.int64),
        placed=np.empty(subjects, np.int64),
        values=np.empty((model.visits + 2, subjects + most * WIDTH)),
        adjustment=new_adjustment(model, size),
    )


@lean_kernel
def fit_groups(
    model: Model,
    outcome: Floats,
    covariate: Floats,
    sequence: Integers,
    design: Floats,
    rows: Rows,
    work: Work,
    sandwich: Sandwich,
    groups: Groups,
    output: Output,
    tests: Tests,
    scores: Switch,
) -> None:
    """Fit each replicate of outcome (R, N, T), with covariate (R, N, 1 or 0), design (S, T, p)."""
    adjusted = covariate.shape[2] > 0
    for r in range(len(outcome)):
        count = label_patterns(outcome[r], sequence, groups.tree, groups.label, groups.first)
        _sort(outcome[r], covariate[r], count, groups)
        units = seen = 0
        rows.start[0] = 0
        for g in range(count):
            subject = groups.first[g]
            if _add_group(outcome[r, subject], design[sequence[subject]], groups, g, rows, units):
                if adjusted:
                    _add_covariate(groups, g, rows, units)
                    groups.placed[units // 2] = groups.low[g]
                units += 2 if adjusted else 1
                seen += groups.high[g] - groups.low[g]
        status, scale = solve_equations(model, rows, units, work, 0)
        if status <= SINGULAR:
            valid = adjusted or add_scores(model, rows, units, work, sandwich, scale)
            for unit in range(0, units if adjusted else 0, 2):
                low, space = groups.placed[unit // 2], groups.adjustment
                valid &= add_subject_scores(
                    model, rows, unit, work, groups.values, low, space, sandwich.meat, scale
                )
            valid &= finish(work, sandwich.meat, scale, output.coef[r], output.covariance[r])
            status, tests.df[r] = status if valid else NOT_ESTIMABLE, leverage_df(sandwich)
        if scores is not None:
            pooled_score(model, rows, units, work, sandwich, tests, r)
        output.status[r], output.units[r] = status, seen


@inner_kernel
def _sort(outcome: Floats, covariate: Floats, count: int, groups: Groups) -> None:
    """Copy the subjects into `values`, group by group."""
    subjects, visits = outcome.shape
    low, high, label, values = groups.low, groups.high, groups.label, groups.values
    for g in range(count):
        high[g] = 0
    for i in range(subjects):
        high[label[i]] += 1
    place = 0
    for g in range(count):
        low[g], place = place, place + (high[g] + WIDTH - 1) // WIDTH * WIDTH
        high[g] = low[g]
        for t in range(visits + 2):
            store(values, (t, place - WIDTH), 0.0)
    for i in range(subjects):
        place = high[label[i]]
        high[label[i]] = place + 1
        for t in range(visits):
            values[t, place] = outcome[i, t]
        if covariate.shape[1]:
            values[visits, place] = covariate[i, 0]
        values[visits + 1, place] = 1.0


@inner_kernel
def _dot(values: Floats, left: int, right: int, low: int, high: int) -> float:
    total = spread(0.0)
    for i in range(low, high, WIDTH):
        total += load(values, (left, i)) * load(values, (right, i))
    return add_up(total)


@inner_kernel
def _centre(values: Floats, row: int, low: int, high: int) -> float:
    """Subtract a group's mean from one row, and return it."""
    ones = len(values) - 1
    mean = _dot(values, row, ones, low, high) / (high - low)
    for i in range(low, high, WIDTH):
        store(values, (row, i), load(values, (row, i)) - mean * load(values, (ones, i)))
    return mean


@inner_kernel
def _add_group(
    example: Floats, design: Floats, groups: Groups, group: int, rows: Rows, unit: int
) -> bool:
    """Write a group as one unit; return False if its subjects were never seen."""
    low, high = groups.low[group], groups.high[group]
    first = row = rows.start[unit]
    for t in range(len(example)):
        if math.isnan(example[t]):
            continue
        rows.outcome[row] = _centre(groups.values, t, low, high)
        place_row(design, t, rows, row)
        for other in range(first, row + 1):
            product = _dot(groups.values, t, rows.visit[other], low, high)
            rows.scatter[row, other - first] = rows.scatter[other, row - first] = product
        row += 1
    rows.start[unit + 1] = row
    rows.members[unit] = rows.weight[unit] = high - low
    return row > first


@inner_kernel
def _add_covariate(groups: Groups, group: int, rows: Rows, unit: int) -> None:
    """Follow a group's unit by one for its slopes on the covariate, taken out of its scatter."""
    low, high = groups.low[group], groups.high[group]
    covariate = len(groups.values) - 2
    mean = _centre(groups.values, covariate, low, high)
    squares = _dot(groups.values, covariate, covariate, low, high)
    first, last = rows.start[unit], rows.start[unit + 1]
    for j in range(last - first):
        rows.design[first + j, 0] = mean
        for a in range(rows.design.shape[1]):
            rows.design[last + j, a] = 0.0 if a else 1.0
        t = rows.visit[last + j] = rows.visit[first + j]
        product = _dot(groups.values, covariate, t, low, high)
        rows.outcome[last + j] = product / squares if squares > 0.0 else 0.0
        for i in range(j + 1):
            rows.scatter[first + j, i] -= product * rows.outcome[last + i]
    rows.start[unit + 2] = 2 * last - first
    rows.members[unit + 1], rows.weight[unit + 1] = 0.0, squares
