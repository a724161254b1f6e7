"""The deviance when subjects have `lines`, with eight clusters side by side in vector lanes.

A subject's covariance is v I + Z G Z', and a cluster adds Σ d z z' for fixed directions z. The
entries are v, G's lower triangle, and then the values that the d take. A unit's cross-products M
in L local columns, packed row by row, are a weighted sum of its `moments`. Each direction is
then integrated out in a *step*: with m = M z and h = z'm,

    M becomes M - m m' d / (1 + d h), and log |V| grows by log(1 + d h).

A step touches only the columns where m can be other than 0. The gradient retraces the steps.
"""

import math
from typing import NamedTuple

import numpy as np

from longplan.arrays import Floats, Integers
from longplan.kernels.jit.compiler import inner_kernel
from longplan.kernels.jit.vectors import WIDTH, add, add_up, aligned, load, pick, spread, store
from longplan.kernels.mixed.effects import (
    DEVIANCE,
    DF,
    FIT_ALONE,
    GROUPS,
    OBSERVATIONS,
    ROUGH,
    profile,
)
from longplan.kernels.mixed.entries import fill_entries, pull_entries
from longplan.kernels.mixed.lines import (
    BASIS_SIZE,
    CENTRE,
    INVERSE,
    PER_C,
    SUBJECTS,
    A,
    invert_lines,
    project_scatter,
    pull_lines,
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
_ENTRY, _SIGN, _MAY_WAIT, _TOUCHED, _NONZERO = range(5)
_UNIT, _POOLED, _SPARE = range(3)  # in `work`
_MOST_MOMENTS = 1 << 22


class Nesting(NamedTuple):
    """What a model's data sets have in common. K units fill B batches of lanes."""

    terms: Terms
    lines: int  # the `terms` of `lines`, or 0
    times: Floats  # (T,)
    sequence: Integers  # (K,)
    basis: Floats  # (S, T, r): the first r local columns, for a block of weight 1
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
    rows: Floats  # (3, L)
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
    return Nested(
        nesting=nesting,
        reml=reml,
        entries=np.empty((2, nesting.steps[:, _ENTRY].max(initial=SHARED - 1) + 1)),
        bases=np.empty((classes + 1, BASIS_SIZE)),
        moments=aligned(*shape),
        weights=np.ones((2, shape[1] + 2)),
        order=np.empty(steps, np.int64),
        gains=aligned(batches, steps, length + 2, WIDTH),
        rows=np.empty((3, length)),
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
    units = len(nesting.sequence)
    for unit in range(units):
        index = replicate * units + unit
        for block in range(data.first_block[index], data.first_block[index + 1]):
            _add_block(model, data, block, unit, first_group)
    for batch in range(len(moments)):
        for term in range(lines * classes):
            for index in range(moments.shape[2] * (term % lines != 1)):
                add(moments, (batch, 0, index, 0), 0.0 - load(moments, (batch, 1 + term, index, 0)))


@inner_kernel
def _add_block(model: Nested, data: Summaries, block: int, unit: int, first_group: int) -> None:
    """Add all of a block's cross-products to the rest's, and those of its level and trend."""
    nesting, group = model.nesting, data.blocks[block, GROUP]
    size, lines, weight = data.groups[group, SIZE], nesting.lines, data.weights[block]
    kind = group - first_group if lines > 1 else size - 1
    basis, moments, lane = model.bases[kind], model.moments[unit // WIDTH], unit % WIDTH
    visits = data.visits[data.groups[group, FIRST_VISIT] :]
    values, columns = data.values[data.blocks[block, FIRST_ROW] :], nesting.basis
    sequence, first_value = nesting.sequence[unit], columns.shape[2]
    length = first_value + values.shape[1]
    row, level, trend = model.rows[0], model.rows[1], model.rows[2]
    for i in range(length):
        level[i] = trend[i] = 0.0
    for a in range(size):
        visit = visits[a, VISIT]
        for i in range(first_value):
            row[i] = weight * pick(columns, (sequence, visit, i))
        for i in range(values.shape[1]):
            row[first_value + i] = values[a, i]
        tilt = (pick(nesting.times, (visit,)) - basis[CENTRE]) * basis[PER_C]
        for i in range(length):
            if row[i] != 0.0:
                level[i] += row[i]
                trend[i] += tilt * row[i]
                for j in range(i + 1):
                    add(moments, (0, i * (i + 1) // 2 + j, lane), row[i] * row[j])
    first, flat = 1 + lines * kind, 1.0 / basis[A]
    for i in range(length if lines else 0):
        level[i] *= flat
        for j in range(i + 1):
            place = i * (i + 1) // 2 + j
            add(moments, (first, place, lane), level[i] * level[j])
            if lines > 1:
                add(moments, (first + 1, place, lane), level[i] * trend[j] + trend[i] * level[j])
                add(moments, (first + 2, place, lane), trend[i] * trend[j])


def evaluate(
    model: Nested, natural: Floats, shift: Floats, columns: int, target: int, gradient: Floats
) -> float:
    """As `general.evaluate`. Until the last steps, the covariance is V / v."""
    nesting, bases, weights, totals = model.nesting, model.bases, model.weights, model.totals
    entries, adjoints = model.entries[0], model.entries[1]
    lines, classes, swept = nesting.lines, int(totals[GROUPS]), model.swept
    fill_entries(nesting.terms, natural, shift, entries)
    per_residual, totals[DF] = 1.0 / entries[0], totals[OBSERVATIONS]
    deviance = totals[OBSERVATIONS] * math.log(entries[0])
    for entry in range(len(entries)):
        entries[entry], adjoints[entry] = entries[entry] * per_residual, 0.0
    for kind in range(classes):
        determinant = invert_lines(bases[kind], entries[1], entries[2], entries[3])
        deviance += bases[kind, SUBJECTS] * math.log(determinant)
        for term in range(lines):
            weights[0, 1 + lines * kind + term] = bases[kind, INVERSE + term]
    deviance += _forward(model, 1 + lines * classes, target != ROUGH)
    if target != ROUGH:
        for i in range(len(swept)):
            for j in range(i + 1):
                total = add_up(load(model.work, (_POOLED, i * (i + 1) // 2 + j, 0)))
                swept[i, j] = swept[j, i] = total * per_residual
        deviance += profile(swept, model.adjoint, totals, columns, model.reml, target)
        if target == FIT_ALONE:
            return deviance
        for i in range(len(swept)):
            for j in range(i + 1):
                slope = model.adjoint[i, j] * per_residual * (1.0 if i == j else 2.0)
                store(model.work, (_POOLED, i * (i + 1) // 2 + j, 0), slope)
    _backward(model, 1 + lines * classes, target != ROUGH)
    for kind in range(classes):
        by = weights[1, 1 + lines * kind :]
        pull_lines(bases[kind], lines, by[0], 0.5 * by[1], by[2], adjoints[1:])
    # The derivative by v follows from that along V itself, which only rescales M.
    along = 0.0 if target == DEVIANCE else totals[DF]
    for entry in range(1, len(entries)):
        along -= entries[entry] * adjoints[entry]
        adjoints[entry] *= per_residual
    adjoints[0] = along * per_residual
    pull_entries(nesting.terms, natural, adjoints, gradient)
    return deviance


@inner_kernel
def _forward(model: Nested, moments: int, pooling: bool) -> float:
    """Pool the units' M in the columns [X, y]; return what the steps add to log |V|."""
    nesting, work, gains, order = model.nesting, model.work, model.gains, model.order
    steps, places, directions = nesting.steps, nesting.places, nesting.directions
    length, taken, logarithm, product = places.shape[1], 0, 0.0, 1.0
    for late in range(2):
        for step in range(len(steps)):
            negative = steps[step, _SIGN] * model.entries[0, steps[step, _ENTRY]] < 0.0
            if late == steps[step, _MAY_WAIT] * negative:
                order[taken], taken = step, taken + 1
    for place in range(len(model.swept) * (len(model.swept) + 1) // 2):
        store(work, (_POOLED, place, 0), 0.0)
    for batch in range(len(gains)):
        for place in range(model.moments.shape[2]):
            total = load(model.moments, (batch, 0, place, 0))
            for term in range(1, moments):
                total += model.weights[0, term] * load(model.moments, (batch, term, place, 0))
            store(work, (_UNIT, place, 0), total)
        determinant = spread(1.0)
        for turn in range(len(order)):
            step = order[turn]
            entry, sign, _, touched, nonzero = _row(steps, step)
            variance, along = sign * pick(model.entries, (0, entry)), spread(0.0)
            for a in range(touched):
                total = spread(0.0)
                for b in range(nonzero):
                    element = load(work, (_UNIT, pick(places, (step, a, b)), 0))
                    total += element * load(directions, (batch, step, b, 0))
                store(gains, (batch, step, a, 0), total)
                along += total * load(directions, (batch, step, a, 0))
            pivot = 1.0 + variance * along
            determinant *= pivot
            reciprocal = 1.0 / pivot
            store(gains, (batch, step, length, 0), along)
            store(gains, (batch, step, length + 1, 0), reciprocal)
            for a in range(touched):
                scaled = load(gains, (batch, step, a, 0)) * (-variance * reciprocal)
                for b in range(a + 1):
                    change = scaled * load(gains, (batch, step, b, 0))
                    add(work, (_UNIT, pick(places, (step, a, b)), 0), change)
        store(work, (_SPARE, 0, 0), determinant)
        for lane in range(WIDTH):
            product *= work[_SPARE, 0, lane] if work[_SPARE, 0, lane] > 0.0 else math.nan
            if not 1e-100 < product < 1e100:
                logarithm, product = logarithm + math.log(product), 1.0
        total, end = spread(0.0), 0
        for link in range(len(nesting.links) * pooling):
            if pick(nesting.links, (link, 1)) != end:
                add(work, (_POOLED, end, 0), total)
                total, end = spread(0.0), pick(nesting.links, (link, 1))
            element = load(work, (_UNIT, pick(nesting.links, (link, 0)), 0))
            total += element * load(nesting.factors, (batch, link, 0))
        add(work, (_POOLED, end, 0), total)
    return logarithm + math.log(product)


@inner_kernel
def _row(steps: Integers, step: int) -> tuple[int, int, int, int, int]:
    row = steps[step]
    return row[_ENTRY], row[_SIGN], row[_MAY_WAIT], row[_TOUCHED], row[_NONZERO]


@inner_kernel
def _backward(model: Nested, moments: int, pooling: bool) -> None:
    """Carry the derivatives by the pooled cross-products back to the d and the moments' weights."""
    nesting, work, gains, order = model.nesting, model.work, model.gains, model.order
    steps, places, directions = nesting.steps, nesting.places, nesting.directions
    length = places.shape[1]
    for term in range(moments):
        model.weights[1, term] = 0.0
    for batch in range(len(gains)):
        for place in range(model.moments.shape[2]):
            store(work, (_UNIT, place, 0), 0.0)
        for link in range(len(nesting.links) * pooling):
            slope = load(work, (_POOLED, pick(nesting.links, (link, 1)), 0))
            slope *= load(nesting.factors, (batch, link, 0))
            add(work, (_UNIT, pick(nesting.links, (link, 0)), 0), slope)
        for turn in range(len(order) - 1, -1, -1):
            step = order[turn]
            entry, sign, _, touched, nonzero = _row(steps, step)
            reciprocal = load(gains, (batch, step, length + 1, 0))
            shrinking = sign * pick(model.entries, (0, entry)) * reciprocal
            twice = spread(0.0)  # the derivative by d / (1 + d h), times -2
            for a in range(touched):
                own = load(gains, (batch, step, a, 0))
                total = own * load(work, (_UNIT, pick(places, (step, a, a)), 0))
                for b in range(touched):
                    slope = load(work, (_UNIT, pick(places, (step, a, b)), 0))
                    total += slope * load(gains, (batch, step, b, 0))
                store(work, (_SPARE, a, 0), total)
                twice += own * total
            by_variance = (
                load(gains, (batch, step, length, 0)) - 0.5 * twice * reciprocal
            ) * reciprocal
            add(model.entries, (1, entry), sign * add_up(by_variance))
            by_along = 1.0 + 0.5 * twice * shrinking
            for a in range(touched if turn or moments > 1 else 0):
                by_image = by_along * load(directions, (batch, step, a, 0))
                by_image = shrinking * (by_image - load(work, (_SPARE, a, 0)))
                for b in range(nonzero):
                    add(
                        work,
                        (_UNIT, pick(places, (step, a, b)), 0),
                        by_image * load(directions, (batch, step, b, 0)),
                    )
        for term in range(1, moments):
            total = spread(0.0)
            for place in range(model.moments.shape[2]):
                total += load(work, (_UNIT, place, 0)) * load(
                    model.moments, (batch, term, place, 0)
                )
            model.weights[1, term] += add_up(total)
