"""GEE for replicates whose subjects fall into a few groups: a sequence and the visits seen.

The equations need only each group's count, means and centred products, so an iteration costs
O(groups). A subject's covariate z, which is column 0 of the design, keeps that true for a normal
outcome: a second unit carries the group's regression on z, with the weight sum (z - mean)^2.
The sandwich then needs one more pass over the subjects.
"""

import math
from typing import NamedTuple

import numpy as np

from longplan.arrays import Floats, Integers
from longplan.kernels.compiler import inner_kernel, lean_kernel
from longplan.kernels.gee_equations import Model, Work, solve_equations, whiten
from longplan.kernels.gee_sandwich import NEGLIGIBLE, TERMS, Sandwich, add_scores, finish
from longplan.kernels.regression import NOT_ESTIMABLE, SINGULAR, forward, label_patterns
from longplan.kernels.regression_rows import Output, Rows


class Groups(NamedTuple):
    """Work space. Subjects lie along the last axis, group by group, so that loops vectorise."""

    tree: Integers  # (N (T + 1) + 1, 2)
    label: Integers  # (N,)
    first: Integers  # (N,)
    end: Integers  # (N + 1,) group g holds the subjects from end[g] to before end[g + 1]
    values: Floats  # (T + 1, N) centred outcomes, and then the centred covariate
    residuals: Floats  # (3, T, N) whitened, and two terms of their series
    scores: Floats  # (tested, N)
    designs: Floats  # (2, T, p): a subject's Y is designs[0] + z designs[1]
    leverages: Floats  # (3, T, T): YY' as a polynomial in z


def new_groups(model: Model, subjects: int, size: int) -> Groups:
    visits = model.visits
    return Groups(
        tree=np.empty((subjects * (visits + 1) + 1, 2), np.int64),
        label=np.empty(subjects, np.int64),
        first=np.empty(subjects, np.int64),
        end=np.empty(subjects + 1, np.int64),
        values=np.empty((visits + 1, subjects)),
        residuals=np.empty((3, visits, subjects)),
        scores=np.empty((model.tested, subjects)),
        designs=np.empty((2, visits, size)),
        leverages=np.empty((3, visits, visits)),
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
                units += 2 if adjusted else 1
                seen += groups.end[g + 1] - groups.end[g]
            else:
                groups.first[g] = -1
        status, scale = solve_equations(model, rows, units, work)
        if status <= SINGULAR:
            if adjusted:
                valid = _add_subject_scores(model, rows, count, work, groups, sandwich.meat, scale)
            else:
                valid = add_scores(model, rows, units, work, sandwich, scale)
            valid &= finish(work, sandwich.meat, scale, output.coef[r], output.covariance[r])
            status = status if valid else NOT_ESTIMABLE
        output.status[r], output.units[r] = status, seen


@inner_kernel
def _sort(outcome: Floats, covariate: Floats, count: int, groups: Groups) -> None:
    """Copy the subjects into `values`, group by group."""
    subjects, visits = outcome.shape
    end, label, values = groups.end, groups.label, groups.values
    for g in range(count + 1):
        end[g] = 0
    since = 0
    for i in range(1, subjects + 1):  # by runs, which spares a store for each subject
        if i == subjects or label[i] != label[since]:
            end[label[since] + 1] += i - since
            since = i
    place = 0
    for g in range(count):
        place, end[g + 1] = place + end[g + 1], place
    group = place = 0
    for i in range(subjects):
        if label[i] != group:
            end[group + 1], group = place, label[i]
            place = end[group + 1]
        for t in range(visits):
            values[t, place] = outcome[i, t]
        if covariate.shape[1]:
            values[visits, place] = covariate[i, 0]
        place += 1
    end[group + 1] = place


@inner_kernel
def _centre(values: Floats) -> float:
    """Subtract the mean, and return it."""
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    mean = total / len(values)
    for i in range(len(values)):
        values[i] -= mean
    return mean


@inner_kernel
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@inner_kernel
def _add_group(
    example: Floats, design: Floats, groups: Groups, group: int, rows: Rows, unit: int
) -> bool:
    """Write a group as one unit; return False if its subjects were never seen."""
    low, high = groups.end[group], groups.end[group + 1]
    first = row = rows.start[unit]
    for t in range(len(example)):
        if math.isnan(example[t]):
            continue
        values = groups.values[t, low:high]
        rows.outcome[row], rows.visit[row] = _centre(values), t
        for a in range(design.shape[1]):
            rows.design[row, a] = design[t, a]
        for other in range(first, row + 1):
            product = _dot(values, groups.values[rows.visit[other], low:high])
            rows.scatter[row, other - first] = rows.scatter[other, row - first] = product
        row += 1
    rows.start[unit + 1] = row
    rows.members[unit] = rows.weight[unit] = high - low
    return row > first


@inner_kernel
def _add_covariate(groups: Groups, group: int, rows: Rows, unit: int) -> None:
    """Follow a group's unit by one for its slopes on the covariate, taken out of its scatter."""
    low, high = groups.end[group], groups.end[group + 1]
    covariate = groups.values[len(groups.values) - 1, low:high]
    mean = _centre(covariate)
    squares = _dot(covariate, covariate)
    first, last = rows.start[unit], rows.start[unit + 1]
    for j in range(last - first):
        rows.design[first + j, 0] = mean
        for a in range(rows.design.shape[1]):
            rows.design[last + j, a] = 0.0 if a else 1.0
        t = rows.visit[last + j] = rows.visit[first + j]
        product = _dot(covariate, groups.values[t, low:high])
        rows.outcome[last + j] = product / squares if squares > 0.0 else 0.0
        for i in range(j + 1):
            rows.scatter[first + j, i] -= product * rows.outcome[last + i]
    rows.start[unit + 2] = 2 * last - first
    rows.members[unit + 1], rows.weight[unit + 1] = 0.0, squares


@inner_kernel
def _add_subject_scores(
    model: Model, rows: Rows, count: int, work: Work, groups: Groups, meat: Floats, scale: float
) -> bool:
    """Add uu' for every subject of a normal outcome with a covariate, as `add_scores` would."""
    size, white, designs = len(work.coef), work.white, groups.designs
    unit = 0
    for group in range(count):
        if groups.first[group] < 0:
            continue
        low, high = groups.end[group], groups.end[group + 1]
        covariate = groups.values[model.visits, low:high]
        first = rows.start[unit]
        length = rows.start[unit + 1] - first
        for part in range(2):
            whiten(model, rows, unit + part, work, size + 1 + length)
            for j in range(length):
                forward(work.root, white[j], size)
                for a in range(size):
                    designs[part, j, a] = white[j, a]
        for j in range(length):
            residuals = groups.residuals[0, j, low:high]
            level = slope = 0.0
            for k in range(length):
                level += white[j, size + 1 + k] * work.residual[first + k]
                slope -= white[j, size + 1 + k] * work.coef[0]
            for i in range(high - low):
                residuals[i] = level + slope * covariate[i]
            for k in range(length):
                values = groups.values[rows.visit[first + k], low:high]
                _add_multiple(residuals, values, covariate, white[j, size + 1 + k], 0.0, 0.0)
        if model.exponent > 0.0 and not _correct(groups, group, length, model.exponent, scale):
            return False
        for a in range(model.tested):
            scores, column = groups.scores[a, low:high], size - model.tested + a
            for i in range(high - low):
                scores[i] = 0.0
            for j in range(length):
                level, slope = designs[0, j, column], designs[1, j, column]
                _add_multiple(
                    scores, groups.residuals[0, j, low:high], covariate, level, slope, 0.0
                )
            for b in range(a + 1):
                meat[a, b] += _dot(scores, groups.scores[b, low:high])
                meat[b, a] = meat[a, b]
        unit += 2
    return True


@inner_kernel
def _add_multiple(
    total: Floats, values: Floats, z: Floats, constant: float, linear: float, square: float
) -> None:
    """Add the values times a quadratic in z."""
    for i in range(len(total)):
        total[i] += (constant + z[i] * (linear + z[i] * square)) * values[i]


@inner_kernel
def _correct(groups: Groups, group: int, length: int, exponent: float, scale: float) -> bool:
    """Multiply each subject's residuals by (I - YY')^-exponent; return whether it converged."""
    low, high = groups.end[group], groups.end[group + 1]
    covariate = groups.values[len(groups.values) - 1, low:high]
    level, slope, leverages = groups.designs[0], groups.designs[1], groups.leverages
    for j in range(length):
        for k in range(length):
            leverages[0, j, k] = _dot(level[j], level[k])
            leverages[1, j, k] = _dot(level[j], slope[k]) + _dot(slope[j], level[k])
            leverages[2, j, k] = _dot(slope[j], slope[k])
    old = 0
    for order in range(TERMS):
        new, ratio, squares = 1 + (order & 1), (order + exponent) / (order + 1.0), 0.0
        for j in range(length):
            term = groups.residuals[new, j, low:high]
            for i in range(high - low):
                term[i] = 0.0
            for k in range(length):
                constant, linear = ratio * leverages[0, j, k], ratio * leverages[1, j, k]
                values = groups.residuals[old, k, low:high]
                _add_multiple(term, values, covariate, constant, linear, ratio * leverages[2, j, k])
        for j in range(length):
            total, term = groups.residuals[0, j, low:high], groups.residuals[new, j, low:high]
            for i in range(high - low):
                total[i] += term[i]
                squares += term[i] * term[i]
        if squares <= NEGLIGIBLE * scale * (high - low):
            return True
        old = new
    return False
