"""The deviance of any covariance structure, with its gradient.

Cross-products are summed over blocks in L *local* columns: an indicator for each visit, if the
model has them, and the blocks' values. Clusters, then the stratum, are integrated out, and a
sequence's `mapping` takes the result to the columns [X, y]. The gradient retraces those steps.
"""

import math
from typing import NamedTuple

import numpy as np

from longplan.arrays import Floats, Integers
from longplan.kernels.jit.compiler import inner_kernel
from longplan.kernels.linalg import invert
from longplan.kernels.mixed.effects import DF, OBSERVATIONS, REPLICATE, ROUGH, profile
from longplan.kernels.mixed.entries import fill_entries, pull_entries
from longplan.kernels.mixed.shared_effects import absorb, release
from longplan.kernels.mixed.structure import CLUSTER, STRATUM, Layout, Terms
from longplan.kernels.mixed.sufficient_statistics import (
    COUNT,
    FIRST_ROW,
    FIRST_SQUARE,
    FIRST_VISIT,
    GROUP,
    POSITION,
    SIZE,
    TABLE,
    VISIT,
    Summaries,
)

_SCRATCH, _UNIT, _SEQUENCE = 0, 4, 5  # in `work`; the first four are anyone's


HAS_LONG_LOOPS = True  # over the visits, which may be many


class General(NamedTuple):
    data: Summaries
    terms: Terms
    layout: Layout
    mapping: Floats  # (S, L, k)
    reml: bool
    within: bool  # only differences within subjects are analysed
    entries: Floats  # (2, entries): their values, and the derivatives by them
    squares: Floats  # (2, sum of t²): each group's precision, and the derivative by it
    gains: Floats  # (K + S, r, L) for `shared_effects`; r is 0 if there are none
    work: Floats
    swept: Floats  # (k, k)
    adjoint: Floats  # (k, k)
    totals: Floats


def general_likelihood(
    data: Summaries,
    terms: Terms,
    entries: int,
    layout: Layout,
    mapping: Floats,
    *,
    shared: int,
    reml: bool,
    within: bool,
) -> General:
    """Set aside memory. Clusters and strata have effects on the first `shared` local columns."""
    sequences, length, columns = mapping.shape
    sizes = data.groups[: data.first_group[-1], SIZE]
    squares = np.append(0, np.cumsum(sizes**2))[data.first_group]
    side = max(length, columns, sizes.max(initial=0))
    return General(
        data=data,
        terms=terms,
        layout=layout,
        mapping=mapping,
        reml=reml,
        within=within,
        entries=np.empty((2, entries)),
        squares=np.empty((2, np.diff(squares).max())),
        gains=np.empty((layout.first_unit[-1] + sequences, shared, length)),
        work=np.empty((6, side, side)),
        swept=np.zeros((columns, columns)),
        adjoint=np.zeros((columns, columns)),
        totals=np.zeros(5),
    )


def prepare(model: General, data: Summaries, replicate: int, point: Floats) -> None:
    """Turn to one data set. The search starts from the structure's own `point`."""
    model.totals[REPLICATE] = replicate


def evaluate(
    model: General, natural: Floats, shift: Floats, columns: int, target: int, gradient: Floats
) -> float:
    """Return the deviance at `natural`, moved along its tangent by `shift`; NaN if there is none.

    `gradient` becomes the target's derivatives by the natural parameters.
    """
    data, entries, squares, work = model.data, model.entries, model.squares, model.work
    replicate = int(model.totals[REPLICATE])
    groups = data.groups[data.first_group[replicate] : data.first_group[replicate + 1]]
    fill_entries(model.terms, natural, shift, entries[0])
    deviance, scatter, observations = _invert_groups(
        data, groups, entries[0], model.within, squares[0], work[_SCRATCH]
    )
    model.totals[OBSERVATIONS] = model.totals[DF] = observations
    for entry in range(entries.shape[1]):
        entries[1, entry] = 0.0
    for index in range(squares.shape[1]):
        squares[1, index] = 0.0
    precision = 0.0
    if observations == 0 or math.isnan(deviance):
        return math.nan
    if target != ROUGH or model.gains.shape[1] > 0:
        deviance += _forward(model, replicate, groups[0, FIRST_SQUARE])
        model.swept[-1, -1] += scatter
        deviance += profile(model.swept, model.adjoint, model.totals, columns, model.reml, target)
        _backward(model, replicate, groups[0, FIRST_SQUARE])
        precision = model.adjoint[-1, -1]
    _pull_groups(data, groups, squares, precision, entries[1], work[_SCRATCH, 0])
    pull_entries(model.terms, natural, entries[1], gradient)
    return deviance


@inner_kernel
def _invert_groups(
    data: Summaries,
    groups: Integers,
    entries: Floats,
    within: bool,
    inverses: Floats,
    matrix: Floats,
) -> tuple[float, float, int]:
    """Write each group's precision P; return Σ n log |Σ|, Σ tr(P scatter) and the observations.

    Within subjects, P is D' inv(D Σ D') D, where D takes the first visit from the others. Only
    D Σ D' need then be positive definite.
    """
    logarithm, scatter, observations = 0.0, 0.0, 0
    for group in range(len(groups)):
        size, count = groups[group, SIZE], groups[group, COUNT]
        visits = data.visits[groups[group, FIRST_VISIT] :]
        for a in range(size):
            start = groups[group, TABLE] + visits[a, POSITION] * (visits[a, POSITION] + 1) // 2
            for b in range(a + 1):
                matrix[a, b] = entries[start + visits[b, POSITION]]
        if within:
            _difference(matrix, size)
        logarithm += count * invert(matrix, size)
        observations += count * (size - within)
        if within:
            _undo_difference(matrix, size)
        square = groups[group, FIRST_SQUARE]
        inverse, spread = inverses[square - groups[0, FIRST_SQUARE] :], data.scatter[square:]
        for a in range(size):
            for b in range(size):
                inverse[a * size + b] = matrix[a, b]
                scatter += matrix[a, b] * spread[a * size + b]
    return logarithm, scatter, observations


@inner_kernel
def _difference(matrix: Floats, size: int) -> None:
    """Turn the lower triangle of Σ into that of [[1, 0], [0, D Σ D']]."""
    for a in range(size - 1, 0, -1):
        for b in range(1, a + 1):
            matrix[a, b] += matrix[0, 0] - matrix[a, 0] - matrix[b, 0]
        matrix[a, 0] = 0.0
    matrix[0, 0] = 1.0


@inner_kernel
def _undo_difference(matrix: Floats, size: int) -> None:
    """Turn [[1, 0], [0, A]] into D' A D."""
    matrix[0, 0] = 0.0
    for a in range(1, size):
        total = 0.0
        for b in range(1, size):
            total += matrix[a, b]
        matrix[a, 0] = matrix[0, a] = -total
        matrix[0, 0] += total


@inner_kernel
def _pull_groups(
    data: Summaries,
    groups: Integers,
    squares: Floats,
    precision: float,
    adjoints: Floats,
    row: Floats,
) -> None:
    """Add each group's n P - P R P to its entries' adjoints, where R is the derivative by P."""
    for group in range(len(groups)):
        size, square = groups[group, SIZE], groups[group, FIRST_SQUARE]
        visits = data.visits[groups[group, FIRST_VISIT] :]
        inverse = squares[0, square - groups[0, FIRST_SQUARE] :]
        residual = squares[1, square - groups[0, FIRST_SQUARE] :]
        spread = data.scatter[square:]
        for index in range(size * size):
            residual[index] += precision * spread[index]
        for a in range(size):
            start = groups[group, TABLE] + visits[a, POSITION] * (visits[a, POSITION] + 1) // 2
            for b in range(size):
                total = 0.0
                for c in range(size):
                    total += inverse[a * size + c] * residual[b * size + c]
                row[b] = total
            for b in range(a + 1):
                total = groups[group, COUNT] * inverse[a * size + b]
                for c in range(size):
                    total -= row[c] * inverse[b * size + c]
                adjoints[start + visits[b, POSITION]] += total if a == b else 2.0 * total


@inner_kernel
def _forward(model: General, replicate: int, first_square: int) -> float:
    """Write the blocks' part of M in `swept`; return what shared effects add to log |V|."""
    first_unit, tables = model.layout
    data, entries, gains, work = model.data, model.entries[0], model.gains, model.work
    sequences, length, columns = model.mapping.shape
    logarithm = 0.0
    _clear(model.swept, columns)
    for sequence in range(sequences):
        _clear(work[_SEQUENCE], length)
        table = tables[CLUSTER, sequence]
        for unit in range(first_unit[sequence], first_unit[sequence + 1]):
            _clear(work[_UNIT], length)
            index = replicate * first_unit[-1] + unit
            _add_blocks(data, index, model.squares[0], first_square, work[_UNIT], length, work[0])
            if table >= 0:
                logarithm += absorb(work[_UNIT], entries[table:], gains[unit], work)
            for i in range(length):
                for j in range(length):
                    work[_SEQUENCE, i, j] += work[_UNIT, i, j]
        table = tables[STRATUM, sequence]
        if table >= 0:
            gain = gains[first_unit[-1] + sequence]
            logarithm += absorb(work[_SEQUENCE], entries[table:], gain, work)
        mapping, row = model.mapping[sequence], work[_SCRATCH, 0]
        for i in range(length):
            for k in range(columns):
                row[k] = 0.0
            for j in range(length):
                value = work[_SEQUENCE, i, j]
                for k in range(columns):
                    row[k] += value * mapping[j, k]
            for j in range(columns):
                value = mapping[i, j]
                if value != 0.0:
                    for k in range(columns):
                        model.swept[j, k] += value * row[k]
    return logarithm


@inner_kernel
def _backward(model: General, replicate: int, first_square: int) -> None:
    """Carry the derivative by M back to the shared effects' entries and the groups' precisions."""
    first_unit, tables = model.layout
    entries, adjoints, gains, work = model.entries[0], model.entries[1], model.gains, model.work
    sequences, length, columns = model.mapping.shape
    for sequence in range(sequences):
        table = tables[STRATUM, sequence]
        mapping, row = model.mapping[sequence], work[_SCRATCH, 0]
        outer = work[_UNIT if table >= 0 else _SEQUENCE]
        for i in range(length):
            for k in range(columns):
                row[k] = 0.0
            for j in range(columns):
                value = mapping[i, j]
                if value != 0.0:
                    for k in range(columns):
                        row[k] += value * model.adjoint[j, k]
            for j in range(i + 1):
                total = 0.0
                for k in range(columns):
                    total += row[k] * mapping[j, k]
                outer[i, j] = outer[j, i] = total
        if table >= 0:
            gain = gains[first_unit[-1] + sequence]
            release(outer, work[_SEQUENCE], entries[table:], adjoints[table:], gain, work)
        table = tables[CLUSTER, sequence]
        inner = work[_UNIT if table >= 0 else _SEQUENCE]
        for unit in range(first_unit[sequence], first_unit[sequence + 1]):
            if table >= 0:
                release(
                    work[_SEQUENCE], inner, entries[table:], adjoints[table:], gains[unit], work
                )
            index = replicate * first_unit[-1] + unit
            _pull_blocks(model.data, index, model.squares[1], first_square, inner, length, row)


@inner_kernel
def _clear(matrix: Floats, size: int) -> None:
    for i in range(size):
        for j in range(size):
            matrix[i, j] = 0.0


@inner_kernel
def _add_blocks(
    data: Summaries,
    unit: int,
    inverses: Floats,
    first_square: int,
    products: Floats,
    length: int,
    scratch: Floats,
) -> None:
    """Add W' P W, in local columns, for each block of a unit."""
    width, row = data.values.shape[1], scratch[0]
    indicators = length - width
    for block in range(data.first_block[unit], data.first_block[unit + 1]):
        group, weight = data.groups[data.blocks[block, GROUP]], data.weights[block]
        size, visits = group[SIZE], data.visits[group[FIRST_VISIT] :]
        inverse = inverses[group[FIRST_SQUARE] - first_square :]
        values = data.values[data.blocks[block, FIRST_ROW] :]
        for a in range(size):
            for j in range(width):
                total = 0.0
                for b in range(size):
                    total += inverse[a * size + b] * values[b, j]
                row[j] = total
            for i in range(width):
                value, sums = values[a, i], products[indicators + i, indicators:]
                for j in range(width):
                    sums[j] += value * row[j]
            if indicators and weight != 0.0:
                visit = visits[a, VISIT]
                for b in range(size):
                    products[visit, visits[b, VISIT]] += weight * weight * inverse[a * size + b]
                for j in range(width):
                    products[visit, indicators + j] += weight * row[j]
                    products[indicators + j, visit] += weight * row[j]


@inner_kernel
def _pull_blocks(
    data: Summaries,
    unit: int,
    residuals: Floats,
    first_square: int,
    adjoint: Floats,
    length: int,
    row: Floats,
) -> None:
    """Add W Ω W', the derivative by its group's precision, for each block of a unit."""
    width = data.values.shape[1]
    indicators = length - width
    for block in range(data.first_block[unit], data.first_block[unit + 1]):
        group = data.groups[data.blocks[block, GROUP]]
        weight = data.weights[block] if indicators else 0.0
        size, visits = group[SIZE], data.visits[group[FIRST_VISIT] :]
        residual = residuals[group[FIRST_SQUARE] - first_square :]
        values = data.values[data.blocks[block, FIRST_ROW] :]
        for a in range(size):
            indicated = adjoint[visits[a, VISIT] if indicators else 0]
            for j in range(length):
                row[j] = weight * indicated[j]
            for i in range(width):
                value = values[a, i]
                for j in range(length):
                    row[j] += value * adjoint[indicators + i, j]
            for b in range(size):
                total = weight * row[visits[b, VISIT]] if indicators else 0.0
                for j in range(width):
                    total += row[indicators + j] * values[b, j]
                residual[a * size + b] += total
