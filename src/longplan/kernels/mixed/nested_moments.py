"""The model of `nested`, and the moments that it takes from a data set."""

import math
from typing import NamedTuple

import numpy as np

from longplan.arrays import Floats, Integers
from longplan.kernels.jit.compiler import inner_kernel
from longplan.kernels.jit.vectors import (
    WIDTH,
    add,
    aligned,
    load,
    padded,
    pick,
    store,
)
from longplan.kernels.mixed.effects import (
    GROUPS,
    OBSERVATIONS,
)
from longplan.kernels.mixed.lines import (
    BASIS_SIZE,
    CENTRE,
    PER_C,
    SUBJECTS,
    A,
    project_scatter,
    set_basis,
)
from longplan.kernels.mixed.structure import Terms
from longplan.kernels.mixed.sufficient_statistics import (
    COUNT,
    FIRST_ROW,
    FIRST_SQUARE,
    FIRST_VISIT,
    GROUP,
    SIZE,
    VISIT,
    Summaries,
    most_groups,
)

SHARED = 4  # the first entry that is not a subject's
# Columns of `Nesting.steps`. d is SIGN × an entry. If d is negative and the step MAY_WAIT, it is
# taken after the others, so that V is positive definite all the way.
ENTRY, SIGN, MAY_WAIT, TOUCHED, NONZERO = range(5)
# `rows` holds a block's level and trend, then a unit's measurements at each visit and the products
# of each of its values. The columns of values follow the padded ones of the basis.
_LEVEL, _TREND, _MEASURED, _CROSSED = range(4)
_MOST_MOMENTS = 1 << 22


class Nesting(NamedTuple):
    """What a model's data sets have in common. K units fill B batches of lanes."""

    terms: Terms
    lines: int  # the `terms` of `lines`, or 0
    is_even: bool  # the products of two different columns of the `basis` add up to 0
    times: Floats  # (T,)
    sequence: Integers  # (K,)
    basis: Floats  # (S, T, r padded): the first r local columns, for a block of weight 1
    spans: Integers  # (S, T, 2): from which of them, and up to which, a visit's are not 0
    steps: Integers  # (E, 5)
    places: Integers  # (E, L, L): where a step's columns meet in M. Those of z come first
    directions: Floats  # (B, E, L, lanes), in the same order
    links: Integers  # (links, 2): an element of M, and one of [X, y]'s packed cross-products
    factors: Floats  # (B, links, lanes): how much of the one goes to the other


class Nested(NamedTuple):
    nesting: Nesting
    reml: bool
    entries: Floats  # (2, entries): their values, and the derivatives by them
    bases: Floats  # (classes, 9). Without a slope, groups of one size are one class
    moments: Floats  # (B, 1 + lines × classes, L (L + 1) / 2, lanes): the rest's, then the classes'
    weights: Floats  # (2, 1 + lines × classes): of the moments, and the derivatives by them
    order: Integers  # (E,)
    gains: Floats  # (B, E, L + 2, lanes): m, h and 1 / (1 + d h)
    rows: Floats
    work: Floats
    swept: Floats  # (k, k)
    adjoint: Floats  # (k, k)
    totals: Floats


def nested_likelihood(data: Summaries, nesting: Nesting, columns: int, reml: bool) -> Nested | None:
    """Set aside memory, or return None if the moments would need too much."""
    batches, steps, length, _ = nesting.directions.shape
    classes = most_groups(data) if nesting.lines > 1 else len(nesting.times)
    shape = (batches, 1 + nesting.lines * classes, length * (length + 1) // 2, WIDTH)
    if math.prod(shape) > _MOST_MOMENTS:
        return None
    (_, visits, spare), width = nesting.basis.shape, data.values.shape[1]
    return Nested(
        nesting=nesting,
        reml=reml,
        entries=np.empty((2, nesting.steps[:, ENTRY].max(initial=SHARED - 1) + 1)),
        bases=np.empty((classes + 1, BASIS_SIZE)),
        moments=aligned(*shape),
        weights=np.ones((2, shape[1] + 2)),
        order=np.empty(steps, np.int64),
        gains=aligned(batches, steps, length + 2, WIDTH),
        rows=aligned(_CROSSED + width, padded(max(visits, spare + width))),
        work=aligned(3, max(length, columns) ** 2, WIDTH),
        swept=np.zeros((columns, columns)),
        adjoint=np.zeros((columns, columns)),
        totals=np.zeros(5),
    )


def prepare(model: Nested, data: Summaries, replicate: int, point: Floats) -> None:
    """Find one data set's moments. The search starts from the structure's own `point`."""
    nesting, bases, moments = model.nesting, model.bases, model.moments
    lines, times, first_group = nesting.lines, nesting.times, data.first_group[replicate]
    groups = data.groups[first_group : data.first_group[replicate + 1]]
    classes = len(groups) if lines > 1 else 0
    for group in range(len(groups) * (lines == 1)):
        classes = max(classes, groups[group, SIZE])
    for batch in range(len(moments)):
        for index in range((1 + lines * classes) * moments.shape[2]):
            store(moments, (batch, 0, index, 0), 0.0)
    for kind in range(len(bases)):
        for index in range(BASIS_SIZE):
            bases[kind, index] = 0.0
    model.totals[GROUPS], model.totals[OBSERVATIONS] = classes, 0.0
    for group in range(len(groups)):
        size, count = groups[group, SIZE], groups[group, COUNT]
        model.totals[OBSERVATIONS] += count * size
        kind = group if lines > 1 else size - 1
        visits, basis = data.visits[groups[group, FIRST_VISIT] :][:size], bases[kind]
        set_basis(times, visits, lines, basis[SUBJECTS] + count, basis)
        sums = project_scatter(times, visits, basis, data.scatter[groups[group, FIRST_SQUARE] :])
        moments[0, 0, -1, 0] += sums[0]
        for term in range(lines):
            moments[0, 1 + lines * kind + term, -1, 0] += sums[1 + term]
    for unit in range(len(nesting.sequence)):
        _add_unit(model, data, replicate * len(nesting.sequence) + unit, unit, first_group)
    for batch in range(len(moments)):
        for term in range(lines * classes):
            for index in range(moments.shape[2] * (term % lines != 1)):
                add(moments, (batch, 0, index, 0), 0.0 - load(moments, (batch, 1 + term, index, 0)))


@inner_kernel
def _add_unit(model: Nested, data: Summaries, index: int, unit: int, first_group: int) -> None:
    """Add all of each block's cross-products to the rest's, and those of its level and trend."""
    nesting, values, rows, lane = model.nesting, data.values, model.rows, unit % WIDTH
    lines, moments, sequence = nesting.lines, model.moments[unit // WIDTH], nesting.sequence[unit]
    columns, width = nesting.basis[sequence], values.shape[1]
    first_value, spare = nesting.places.shape[1] - width, columns.shape[1]
    _clear(rows, len(rows))
    for block in range(data.first_block[index], data.first_block[index + 1]):
        group, top = pick(data.blocks, (block, GROUP)), pick(data.blocks, (block, FIRST_ROW))
        size, weight = pick(data.groups, (group, SIZE)), pick(data.weights, (block,))
        kind = group - first_group if lines > 1 else size - 1
        for a in range(size):
            visit = pick(data.visits, (pick(data.groups, (group, FIRST_VISIT)) + a, VISIT))
            add(rows, (_MEASURED, visit), weight * weight)
            for i in range(width):
                value = pick(values, (top + a, i))
                for c in range(0, spare, WIDTH):
                    add(rows, (_CROSSED + i, c), weight * value * load(columns, (visit, c)))
                for j in range(i + 1):
                    add(rows, (_CROSSED + i, spare + j), value * pick(values, (top + a, j)))
            tilt = 1.0
            for row in range(min(lines, 2)):  # the level, and then the trend
                if row:
                    tilt = nesting.times[visit] - model.bases[kind, CENTRE]
                    tilt *= model.bases[kind, PER_C]
                for c in range(0, spare, WIDTH):
                    add(rows, (row, c), weight * tilt * load(columns, (visit, c)))
                for i in range(width):
                    add(rows, (row, spare + i), tilt * pick(values, (top + a, i)))
        if lines:
            for i in range(width):
                rows[_LEVEL, first_value + i] = rows[_LEVEL, spare + i]
                rows[_TREND, first_value + i] = rows[_TREND, spare + i]
            own, flat = moments[1 + lines * kind :], 1.0 / model.bases[kind, A]
            _add_lines(rows, first_value + width, flat, lines, own, lane)
            _clear(rows, 2)
    for i in range(first_value, first_value + width):
        for j in range(i + 1):
            at = j if j < first_value else spare + j - first_value
            add(moments, (0, i * (i + 1) // 2 + j, lane), rows[_CROSSED + i - first_value, at])
    for i in range(first_value * nesting.is_even):
        add(moments, (0, i * (i + 3) // 2, lane), rows[_MEASURED, 0])
    for visit in range(0 if nesting.is_even else len(columns)):
        low, high = nesting.spans[sequence, visit, 0], nesting.spans[sequence, visit, 1]
        for i in range(low, high):
            value = rows[_MEASURED, visit] * pick(columns, (visit, i))
            for j in range(low, i + 1):
                add(moments, (0, i * (i + 1) // 2 + j, lane), value * pick(columns, (visit, j)))


@inner_kernel
def _clear(rows: Floats, count: int) -> None:
    for at in range(0, count * rows.shape[1], WIDTH):
        store(rows, (0, at), 0.0)


@inner_kernel
def _add_lines(
    rows: Floats, length: int, flat: float, lines: int, moments: Floats, lane: int
) -> None:
    """Add the products of a block's level, which is `flat` times its sums, and its trend."""
    for i in range(length):
        level, place = pick(rows, (_LEVEL, i)) * flat, i * (i + 1) // 2
        for j in range((i + 1) * (level != 0.0)):
            add(moments, (0, place + j, lane), level * flat * pick(rows, (_LEVEL, j)))
        for j in range((i + 1) * (lines > 1)):
            trend, other = pick(rows, (_TREND, i)), pick(rows, (_TREND, j))
            add(moments, (1, place + j, lane), level * other + trend * flat * rows[_LEVEL, j])
            add(moments, (2, place + j, lane), trend * other)
