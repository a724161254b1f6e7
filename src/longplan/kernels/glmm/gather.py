"""Writes a replicate as the rows, units and clusters of a logistic or Poisson mixed model.

Subjects who share a design and the visits seen differ in their integrals only by their total
outcome and, with random slopes, its product with time. Those who agree in these are therefore one
weighted unit, with their mean outcomes. Where subjects have no effects of their own, a unit is a
cluster or one period of it, and a row stands for all of its subjects who share a design.
"""

import math
from typing import NamedTuple

import numpy as np

from longplan.arrays import Floats, Integers
from longplan.kernels.jit.compiler import inner_kernel
from longplan.kernels.regression.rows import Rows, add_subject, place_row
from longplan.kernels.regression.shared import label_patterns

_SLOTS_APART, _PATTERNS_APART = 1009, 7919  # primes that scatter units over a table
_SAME_KEY = 1e-10


class Subjects(NamedTuple):
    """How subjects become units, and the work space for it."""

    starts: Integers  # the subject at which each cluster starts, and then N
    clusters: Integers  # the same in units, for the clusters that were seen
    stratum: Integers  # (N,) only subjects of one stratum may share a unit
    key: Floats  # (T,) its product with the outcomes tells units apart
    tree: Integers  # (N (T + 1) + 1, 2)
    label: Integers  # (N,) of each subject's pattern
    latest: Integers  # (N,) the latest unit in each slot of a hash table
    earlier: Integers  # (N,) each unit's predecessor in its slot
    keys: Floats  # (N,) of each unit


class Periods(NamedTuple):
    """How clusters become units."""

    starts: Integers
    clusters: Integers
    each: int  # units in a cluster: visit t is in unit t % each
    measures: Floats  # (N,) the subjects whose mean each outcome is
    is_apart: bool  # each measurement needs a row of its own


def new_subjects(starts: Integers, stratum: Integers, key: Floats) -> Subjects:
    subjects = len(stratum)
    return Subjects(
        starts=starts,
        clusters=np.zeros(len(starts), np.int64),
        stratum=stratum,
        key=key,
        tree=np.empty((subjects * (len(key) + 1) + 1, 2), np.int64),
        label=np.empty(subjects, np.int64),
        latest=np.empty(subjects, np.int64),
        earlier=np.empty(subjects, np.int64),
        keys=np.empty(subjects),
    )


def new_periods(starts: Integers, count: int, measures: Floats, *, is_apart: bool) -> Periods:
    return Periods(starts, np.zeros(len(starts), np.int64), count, measures, is_apart)


def by_subject(
    way: Subjects,
    outcome: Floats,
    covariate: Floats,
    sequence: Integers,
    design: Floats,
    rows: Rows,
) -> int:
    """Write outcome (N, T), and return the number of clusters seen.

    `sequence` indexes design (S, T, columns). The covariate is (N, 0, 1 or T), for column 0.
    """
    label_patterns(outcome, way.stratum, way.tree, way.label, way.latest)
    for slot in range(len(way.latest)):
        way.latest[slot] = -1
    units = count = rows.start[0] = 0
    for cluster in range(len(way.starts) - 1):
        seen = False
        for i in range(way.starts[cluster], way.starts[cluster + 1]):
            key, length = 0.0, 0
            for t in range(outcome.shape[1]):
                if not math.isnan(outcome[i, t]):
                    key += outcome[i, t] * way.key[t]
                    length += 1
            if length == 0:
                continue
            seen, pattern = True, way.label[i]
            slot = (int(key * _SLOTS_APART + 0.5) + _PATTERNS_APART * pattern) % len(way.latest)
            unit = way.latest[slot]
            while unit >= 0 and (
                abs(way.keys[unit] - key) > _SAME_KEY
                or way.label[rows.subject[rows.start[unit]]] != pattern
            ):
                unit = way.earlier[unit]
            if unit < 0:
                own, row = design[sequence[i]], rows.start[units]
                rows.start[units + 1] = add_subject(outcome[i], covariate[i], own, rows, row)
                for j in range(row, rows.start[units + 1]):
                    rows.subject[j] = i
                rows.weight[units], way.keys[units] = 1.0, key
                way.earlier[units], way.latest[slot] = way.latest[slot], units
                units += 1
            else:
                rows.weight[unit] += 1.0
                for j in range(rows.start[unit], rows.start[unit + 1]):
                    rows.outcome[j] += outcome[i, rows.visit[j]]
        if seen:
            count += 1
            way.clusters[count] = units
    for unit in range(units):
        for j in range(rows.start[unit], rows.start[unit + 1]):
            rows.outcome[j] /= rows.weight[unit]
    return count


def by_period(
    way: Periods, outcome: Floats, covariate: Floats, sequence: Integers, design: Floats, rows: Rows
) -> int:
    """As `by_subject`."""
    units = count = row = rows.start[0] = 0
    for cluster in range(len(way.starts) - 1):
        for period in range(way.each):
            for t in range(period, outcome.shape[1], way.each):
                is_new = True
                for i in range(way.starts[cluster], way.starts[cluster + 1]):
                    if math.isnan(outcome[i, t]):
                        continue
                    if is_new:
                        place_row(design[sequence[i]], t, rows, row)
                        rows.subject[row], rows.outcome[row], rows.measures[row] = i, 0.0, 0.0
                        if covariate.shape[1]:
                            rows.design[row, 0] = covariate[i, min(t, covariate.shape[1] - 1)]
                        row, is_new = row + 1, way.is_apart
                    rows.outcome[row - 1] += way.measures[i] * outcome[i, t]
                    rows.measures[row - 1] += way.measures[i]
            if row > rows.start[units]:
                units += 1
                rows.start[units] = row
        if units > way.clusters[count]:
            count += 1
            way.clusters[count] = units
    for j in range(row):
        rows.outcome[j] /= rows.measures[j]
    return count


@inner_kernel
def pool(rows: Rows, units: int, sequence: Integers, design: Floats, pooled: Rows) -> None:
    """Write one unit, with a row for each cell of design (S, T, columns) that was seen."""
    visits, length = design.shape[1], 0
    for cell in range(len(pooled.outcome)):
        pooled.outcome[cell] = pooled.measures[cell] = 0.0
    for unit in range(units):
        for j in range(rows.start[unit], rows.start[unit + 1]):
            cell = sequence[rows.subject[j]] * visits + rows.visit[j]
            pooled.outcome[cell] += rows.weight[unit] * rows.measures[j] * rows.outcome[j]
            pooled.measures[cell] += rows.weight[unit] * rows.measures[j]
    for cell in range(len(pooled.outcome)):
        count = pooled.measures[cell]
        if count > 0.0:
            pooled.outcome[length], pooled.measures[length] = pooled.outcome[cell] / count, count
            place_row(design[cell // visits], cell % visits, pooled, length)
            length += 1
    pooled.start[0], pooled.start[1] = 0, length
