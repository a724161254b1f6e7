"""Draws the summaries of normal data without drawing subjects. The distribution is exact."""

import math
from typing import NamedTuple

import numpy as np

from longplan.arrays import Flags, Floats, Integers
from longplan.kernels.jit.compiler import inner_kernel, lean_kernel
from longplan.kernels.linalg import cholesky
from longplan.kernels.mixed.structure import Layout
from longplan.kernels.mixed.sufficient_statistics import (
    COUNT,
    FIRST_ROW,
    FIRST_SQUARE,
    FIRST_VISIT,
    GROUP,
    POSITION,
    SIZE,
    SPARE,
    TABLE,
    VISIT,
    Summaries,
    allocate,
    close_block,
    close_group,
)


class Population(NamedTuple):
    """The normal distribution of the outcomes. Data sets take the rows of `entries` in turn."""

    entries: Floats  # (any, entries): the tables that `Summaries.groups` and a `Layout` point into
    means: Floats  # (S, T)
    coefficients: Floats  # (columns - 1,) of the values before the outcome


def lay_out(counts: Integers, patterns: Flags, table: Integers, covariate: bool) -> Summaries:
    """Return summaries with groups and blocks but no values yet.

    counts (R, K, P) is how many subjects of each unit attend the visits in patterns (P, T), and
    table (K,) is each unit's TABLE.
    """
    replicates, units, _ = counts.shape
    visits = patterns.shape[1]
    variants = int(table.max()) // (visits * (visits + 1) // 2) + 1
    cells = min(counts[0].size, int(counts.sum(axis=(1, 2)).max()))
    groups = min(cells, variants * len(patterns))
    blocks = cells + groups * covariate
    data = allocate(replicates, units, groups, blocks, visits, 1 + covariate)
    data.groups[0], data.blocks[0] = 0, 0
    _lay_out(counts, patterns, table, covariate, data, np.full((variants, len(patterns)), -1))
    return data


@lean_kernel
def _lay_out(
    counts: Integers,
    patterns: Flags,
    table: Integers,
    covariate: bool,
    data: Summaries,
    group_of: Integers,
) -> None:
    replicates, units, _ = counts.shape
    groups, visits = data.groups, patterns.shape[1]
    end_group = block = 0
    for replicate in range(replicates):
        first_group = end_group
        for unit in range(units):
            variant = table[unit] // (visits * (visits + 1) // 2)
            for pattern in range(len(patterns)):
                count = counts[replicate, unit, pattern]
                if count > 0 and group_of[variant, pattern] < first_group:
                    row = groups[end_group, FIRST_VISIT]
                    for visit in range(visits):
                        if patterns[pattern, visit]:
                            data.visits[row, VISIT] = data.visits[row, POSITION] = visit
                            row += 1
                    size = row - groups[end_group, FIRST_VISIT]
                    if size == 0:
                        continue
                    close_group(groups, end_group, table[unit], size)
                    group_of[variant, pattern] = end_group
                    end_group += 1
                if count > 0:
                    group = group_of[variant, pattern]
                    groups[group, COUNT] += count
                    groups[group, SPARE] += count
                    close_block(data.blocks, block, groups, group)
                    data.weights[block] = math.sqrt(count)
                    block += 1
            data.first_block[replicate * units + unit + 1] = block
        for group in range(first_group, end_group):
            if covariate and groups[group, SPARE] > 0:
                close_block(data.blocks, block, groups, group)
                data.weights[block] = 0.0
                block += 1
        data.first_block[(replicate + 1) * units] = block
        data.first_group[replicate + 1] = end_group


def lay_out_histories(moments: Floats, patterns: Flags, designs: Floats) -> Summaries:
    """As `lay_out`, with the predictors, for subjects whose design is linear in u = (1, history).

    moments (R, P, d, d) sums u u' over the subjects of each pattern, and is overwritten. `designs`
    (d, T, p) belong to the elements of u. The first column of the sum's Cholesky factor gives the
    mean block, and the others those of weight 0.
    """
    (replicates, count, depth, _), (_, visits, columns) = moments.shape, designs.shape
    data = allocate(replicates, 1, count, count * depth, visits, columns + 1)
    data.groups[0], data.blocks[0] = 0, 0
    _lay_out_histories(moments, patterns, designs, data)
    return data


@lean_kernel
def _lay_out_histories(moments: Floats, patterns: Flags, designs: Floats, data: Summaries) -> None:
    groups, depth = data.groups, len(designs)
    group = block = 0
    for replicate in range(len(moments)):
        for pattern in range(len(patterns)):
            root, first, size = moments[replicate, pattern], groups[group, FIRST_VISIT], 0
            for visit in range(patterns.shape[1] * (root[0, 0] > 0.5)):
                if patterns[pattern, visit]:
                    data.visits[first + size, VISIT] = data.visits[first + size, POSITION] = visit
                    size += 1
            if size == 0:
                continue
            close_group(groups, group, 0, size)
            groups[group, COUNT] = groups[group, SPARE] = int(root[0, 0] + 0.5)
            cholesky(root, depth)
            for j in range(depth):
                if root[j, j] > 0.0 and groups[group, SPARE] > 0:
                    close_block(data.blocks, block, groups, group)
                    data.weights[block] = 0.0 if j else root[0, 0]
                    values = data.values[data.blocks[block, FIRST_ROW] :]
                    for a in range(size):
                        for column in range(designs.shape[2]):
                            total = 0.0
                            for i in range(j, depth):
                                total += (
                                    root[i, j] * designs[i, data.visits[first + a, VISIT], column]
                                )
                            values[a, column] = total
                    block += 1
            group += 1
        data.first_group[replicate + 1], data.first_block[replicate + 1] = group, block


def draw_covariate(data: Summaries, sd: float, generator: np.random.Generator) -> None:
    """Fill the first column of `lay_out`'s blocks with a normal covariate, constant over visits.

    A mean block holds a normal value, and a block of weight 0 the root of a chi-square.
    """
    end = data.first_block[-1]
    groups, within = data.blocks[:end, GROUP], data.weights[:end] == 0
    values = generator.standard_normal(end)
    values[within] = np.sqrt(generator.chisquare(data.groups[groups[within], SPARE] + 1))
    data.values[: data.blocks[end, FIRST_ROW], 0] = np.repeat(
        sd * values, data.groups[groups, SIZE]
    )


def draw_outcomes(
    data: Summaries, layout: Layout, population: Population, generator: np.random.Generator
) -> None:
    """Draw the outcomes in every block, and each group's Wishart scatter, given the predictors."""
    visits = population.means.shape[1]
    roots = np.zeros((2, len(population.means), visits, visits))
    work = np.empty((3, visits + 3, visits))
    sizes, dfs = data.groups[: data.first_group[-1], [SIZE, SPARE]].T
    places = np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    dfs = np.repeat(dfs, sizes)
    chis = np.sqrt(2 * generator.standard_gamma(np.maximum(dfs - places, 0) / 2))
    sharing = np.diff(layout.first_unit) @ (layout.tables[0] >= 0) + (layout.tables[1] >= 0).sum()
    shared = (len(data.first_group) - 1) * sharing * visits
    rows = data.groups[data.blocks[: data.first_block[-1], GROUP], SIZE].sum()
    normals = generator.standard_normal(shared + rows + np.minimum(places, dfs).sum())
    _draw_outcomes(data, layout, population, normals, chis, roots, work)


@lean_kernel
def _draw_outcomes(
    data: Summaries,
    layout: Layout,
    population: Population,
    normals: Floats,
    chis: Floats,
    roots: Floats,
    work: Floats,
) -> None:
    """Use up the standard `normals`, and the `chis`: the diagonals of Bartlett's factors."""
    visits = population.means.shape[1]
    groups, scatter, values, seen = data.groups, data.scatter, data.values, data.visits
    entries, means, coefficients = population
    first_unit, shared_tables = layout.first_unit, layout.tables
    matrix, bartlett, shared, noise = work[0], work[1], work[2], work[2, 2]
    # Until the last loop, a group's scatter holds the Cholesky factor of its covariance.
    for replicate in range(len(data.first_group) - 1):
        tables = entries[replicate % len(entries)]
        for group in range(data.first_group[replicate], data.first_group[replicate + 1]):
            size, first = groups[group, SIZE], groups[group, FIRST_VISIT]
            for a in range(size):
                row = seen[first + a, POSITION]
                start = groups[group, TABLE] + row * (row + 1) // 2
                for b in range(a + 1):
                    matrix[a, b] = tables[start + seen[first + b, POSITION]]
            cholesky(matrix, size)
            for a in range(size):
                for b in range(a + 1):
                    scatter[groups[group, FIRST_SQUARE] + a * size + b] = matrix[a, b]
    sequence = used = diagonal = 0
    for index in range(len(data.first_block) - 1):
        replicate, unit = index // first_unit[-1], index % first_unit[-1]
        if unit == 0 and (replicate == 0 or len(entries) > 1):
            _fill_roots(entries[replicate % len(entries)], shared_tables, roots)
        sequence = sequence + (unit == first_unit[sequence + 1]) if unit else 0
        # shared[1] is the mean with the stratum's effect, and shared[0] adds the cluster's.
        for level in range(1 if unit == first_unit[sequence] else 0, -1, -1):
            for a in range(visits):
                shared[level, a] = means[sequence, a] if level else shared[1, a]
                if shared_tables[level, sequence] >= 0:
                    noise[a], used = normals[used], used + 1
                    for b in range(a + 1):
                        shared[level, a] += roots[level, sequence, a, b] * noise[b]
        for block in range(data.first_block[index], data.first_block[index + 1]):
            group, row = data.blocks[block, GROUP], data.blocks[block, FIRST_ROW]
            size, square = groups[group, SIZE], groups[group, FIRST_SQUARE]
            for a in range(size):
                noise[a], used = normals[used], used + 1
                total = data.weights[block] * shared[0, seen[groups[group, FIRST_VISIT] + a, VISIT]]
                for column in range(len(coefficients)):
                    total += coefficients[column] * values[row + a, column]
                for b in range(a + 1):
                    total += scatter[square + a * size + b] * noise[b]
                values[row + a, -1] = total
    for group in range(data.first_group[-1]):
        size, df = groups[group, SIZE], groups[group, SPARE]
        for a in range(size):
            for b in range(a):
                bartlett[a, b], used = (normals[used], used + 1) if b < df else (0.0, used)
            bartlett[a, a], diagonal = chis[diagonal], diagonal + 1
        _wishart(scatter, groups[group, FIRST_SQUARE], size, bartlett, matrix)


@inner_kernel
def _fill_roots(entries: Floats, tables: Integers, roots: Floats) -> None:
    """Write Cholesky's factor of each level's table, for each sequence, in roots (2, S, T, T)."""
    for level in range(2):
        for sequence in range(tables.shape[1]):
            first, root = tables[level, sequence], roots[level, sequence]
            if first >= 0:
                for a in range(len(root)):
                    for b in range(a + 1):
                        root[a, b] = entries[first + a * (a + 1) // 2 + b]
                cholesky(root, len(root))


@inner_kernel
def _wishart(scatter: Floats, square: int, size: int, bartlett: Floats, product: Floats) -> None:
    """Replace the lower triangular L at `square` by LA(LA)', with Bartlett's factor A."""
    for a in range(size):
        for b in range(a + 1):
            total = 0.0
            for j in range(b, a + 1):
                total += scatter[square + a * size + j] * bartlett[j, b]
            product[a, b] = total
    for a in range(size):
        for b in range(a + 1):
            total = 0.0
            for j in range(b + 1):
                total += product[a, j] * product[b, j]
            scatter[square + a * size + b] = scatter[square + b * size + a] = total
