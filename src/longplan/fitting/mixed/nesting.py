"""Recasts a model's tables as the steps of `kernels.mixed.nested`, where that is possible."""

import numpy as np

from longplan.arrays import Flags, Floats, Integers
from longplan.fitting.mixed.columns import Frame
from longplan.fitting.mixed.covariance_tables import Tables
from longplan.kernels.jit.vectors import WIDTH, aligned, padded
from longplan.kernels.mixed.nested_moments import SHARED, TOUCHED, Nesting
from longplan.kernels.mixed.structure import BASE, CLUSTER, ENTRY, FACTORS, Layout, Terms
from longplan.kernels.mixed.sufficient_statistics import SIZE, Summaries
from longplan.plan.covariances.base import ByPairs

_NEGLIGIBLE = 1e-13  # of a number beside the largest of its matrix
_LONGEST_DECAY = 12  # periods; it takes a step for almost each pair of them
_MOST_FACTORS = 1 << 22


def nesting_of(
    tables: Tables, layout: Layout, frame: Frame, times: Floats, *, is_even: bool = False
) -> Nesting | None:
    """With `is_even`, the steps are only for data that pass `has_even_units`.

    Any orthonormal columns then have diagonal cross-products. In Helmert's, an intercept and the
    periods' effects lie along the axes, so that their steps keep it so.
    """
    model, mapping, cells = tables.covariance, frame.mapping, frame.indicators
    subject, width = _subject_terms(tables), mapping.shape[1] - cells
    if subject is None or model.stratum or ("decay" in model.cluster and cells > _LONGEST_DECAY):
        return None
    if is_even and (not cells or model.slope):
        return None
    products, matrices = _cluster_parts(tables.terms(), layout.tables[CLUSTER], cells)
    basis = _basis(np.concatenate([mapping[:, :cells], *matrices], axis=2))
    if is_even:
        if basis.shape[2] != cells:
            return None
        basis = np.tile(_helmert(cells), (len(mapping), 1, 1))
    across, length = basis.swapaxes(1, 2), basis.shape[2] + width
    steps = [
        (np.any(signs < 0), SHARED + index, sign, np.pad(direction, [(0, 0), (0, width)]))
        for index, part in enumerate(map(_cleaned, across @ matrices @ basis))
        for signs, directions in [_directions(part)]
        for sign, direction in zip(signs, directions, strict=True)
    ]
    steps.sort(key=lambda step: (step[0], np.count_nonzero(step[3])))
    sequence = np.repeat(np.arange(len(mapping)), np.diff(layout.first_unit))
    local = _sparse(np.hstack([across @ mapping[:, :cells], mapping[:, cells:]]), frame.rows)
    if len(sequence) * (local.any(axis=0).sum() ** 2 + len(steps) * length) > _MOST_FACTORS:
        return None
    lines = 3 if model.slope else int(model.intercept or model.pattern is not None)
    rows = np.pad(basis != 0, [(0, 0), (0, 0), (0, width)], constant_values=True).reshape(
        -1, length
    )
    table, places = (
        np.zeros((len(steps), 5), np.int64),
        np.zeros((len(steps), length, length), np.int64),
    )
    directions = np.zeros((len(mapping), len(steps), length))
    filled = (rows.T @ rows) | bool(lines)  # the elements of M that can be other than 0
    if is_even:
        filled[:cells, :cells] = np.eye(cells)
    for index, (may_wait, entry, sign, direction) in enumerate(steps):
        nonzero = direction.any(axis=0)
        touched = filled[nonzero].any(axis=0) | nonzero | may_wait
        filled |= np.outer(touched, touched)
        order = np.lexsort((~touched, ~nonzero))
        table[index] = entry, sign, may_wait, touched.sum(), nonzero.sum()
        places[index], directions[:, index] = _packed(order[:, None], order), direction[:, order]
    links, factors = _links(local, filled)
    return Nesting(
        terms=Terms(
            np.vstack([subject.indices, products.indices]),
            np.vstack([subject.numbers, products.numbers]),
        ),
        lines=lines,
        is_even=is_even,
        times=times,
        sequence=sequence,
        basis=np.ascontiguousarray(np.pad(basis, [(0, 0), (0, 0), (0, -basis.shape[2] % WIDTH)])),
        spans=_spans(basis != 0),
        steps=table,
        places=places,
        directions=_in_lanes(directions[sequence]),
        links=links,
        factors=_in_lanes(factors[sequence]),
    )


def has_even_units(data: Summaries, cells: int) -> bool:
    """Say whether each unit has as many measurements in one of its cells as in any other."""
    sizes = data.groups[: data.first_group[-1], SIZE]
    if (sizes == cells).all():
        return True
    blocks = np.diff(data.first_block)
    if (sizes != 1).any() or (blocks % cells).any() or (blocks > cells).any():
        return False
    weights = data.weights[: data.first_block[-1]].reshape(-1, cells)
    return bool((weights == weights[:, :1]).all())


def operations(nesting: Nesting) -> int:
    """Return the rough cost of an evaluation, for one batch of units."""
    return len(nesting.links) + int((nesting.steps[:, TOUCHED] ** 2).sum())


def _subject_terms(tables: Tables) -> Terms | None:
    """Return the terms of v and G, if a subject's covariance is v I + Z G Z'."""
    model, one = tables.covariance, len(tables.names)
    if model.heteroscedastic or model.by_arm:
        return None
    if model.pattern is None:
        names = enumerate(("intercept", "intercept_slope_cov", "slope"), start=1)
        own = [
            (entry, tables.names.index(name), 1) for entry, name in names if name in tables.names
        ]
    elif isinstance(model.pattern, ByPairs) and len(list(model.pattern.names(3))) == 1:
        own = [(0, 0, -1), (1, 0, 1)]  # (1 - rho) I + rho 1 1'
    else:
        return None
    entry, parameter, coefficient = np.transpose([(0, one, 1), *own])
    indices = np.full((len(entry), 7), one, np.int32)
    indices[:, ENTRY], indices[:, FACTORS] = entry, parameter
    return Terms(indices, np.column_stack([coefficient, np.zeros(len(entry))]))


def _cluster_parts(terms: Terms, firsts: Integers, cells: int) -> tuple[Terms, Floats]:
    """Return the J products of parameters in clusters' tables, and their matrices (J, S, T, T)."""
    row, column = np.tril_indices(cells)
    place = terms.indices[:, ENTRY] - firsts[:, None]
    sequence, term = np.nonzero((firsts[:, None] >= 0) & (place >= 0) & (place < len(row)))
    keys = np.column_stack([terms.indices[term, BASE:], terms.numbers[term, 1]])
    _, examples, part = np.unique(keys, return_index=True, return_inverse=True, axis=0)
    matrices, at = np.zeros((len(examples), len(firsts), cells, cells)), place[sequence, term]
    np.add.at(matrices, (part.ravel(), sequence, row[at], column[at]), terms.numbers[term, 0])
    products = Terms(terms.indices[term[examples]], terms.numbers[term[examples]])
    products.indices[:, ENTRY], products.numbers[:, 0] = SHARED + np.arange(len(examples)), 1
    return products, matrices + np.tril(matrices, -1).swapaxes(2, 3)


def _basis(columns: Floats) -> Floats:
    """Return orthonormal columns (S, T, r) that span each sequence's, or else the visits' own."""
    sequences, cells, _ = columns.shape
    if cells:
        vectors, values, _ = np.linalg.svd(columns, full_matrices=False)
        rank = (values > _NEGLIGIBLE * values.max()).sum(axis=1).max()
        if rank < 0.7 * cells:
            return vectors[:, :, :rank]
    return np.tile(np.eye(cells), (sequences, 1, 1))


def _helmert(cells: int) -> Floats:
    """Return orthonormal columns (T, T), of which the first is constant."""
    return np.linalg.qr(np.tri(cells))[0]


def _spans(is_used: Flags) -> Integers:
    """Return the first column of (S, T, r) that is used and the one after the last; or 0 and 0."""
    ends = is_used * np.arange(1, is_used.shape[2] + 1)
    high = ends.max(axis=2, initial=0)
    low = np.where(is_used, ends - 1, high[:, :, None]).min(axis=2, initial=is_used.shape[2])
    return np.stack([low, high], axis=2)


def _directions(matrices: Floats) -> tuple[Integers, Floats]:
    """Write matrices (S, r, r) as Σ sign z z'; return the signs (E,) and the z (E, S, r)."""
    values, vectors = np.linalg.eigh(matrices)
    values = _cleaned(values)
    both = np.concatenate([np.maximum(values, 0), np.maximum(-values, 0)], axis=1)
    directions = _cleaned(np.tile(vectors, 2) * np.sqrt(both)[:, None]).transpose(2, 0, 1)
    used = both.any(axis=0)
    return np.repeat([1, -1], values.shape[1])[used], directions[used]


def _cleaned(numbers: Floats) -> Floats:
    return numbers * (np.abs(numbers) > _NEGLIGIBLE * np.abs(numbers).max(initial=0))


def _sparse(mapping: Floats, rows: int) -> Floats:
    """Take multiples of each nuisance column from the others. No tested effect changes."""
    flat = mapping.reshape(-1, mapping.shape[2])
    for column in range(flat.shape[1] - 1 - rows):
        pivot = flat[np.abs(flat[:, column]).argmax()]
        multiples = pivot / pivot[column]
        multiples[column] = 0
        flat = flat - np.outer(flat[:, column], multiples)
    return np.apply_along_axis(_cleaned, 0, flat).reshape(mapping.shape)


def _links(mapping: Floats, filled: Flags) -> tuple[Integers, Floats]:
    """Return a mapping's (S, L, k) `links`, sorted by their ends, and each sequence's factors."""
    local, pooled = np.nonzero(mapping.any(axis=0))
    left, right = np.nonzero((pooled[:, None] >= pooled) & filled[local[:, None], local])
    links = np.column_stack([_packed(each[left], each[right]) for each in (local, pooled)])
    factors = mapping[:, local[left], pooled[left]] * mapping[:, local[right], pooled[right]]
    links, alike = np.unique(links[:, ::-1], axis=0, return_inverse=True)
    merged = np.zeros((len(links), len(factors)))
    np.add.at(merged, alike.ravel(), factors.T)
    kept = merged.any(axis=1)
    return np.ascontiguousarray(links[kept, ::-1]), merged[kept].T


def _packed(first: Integers, second: Integers) -> Integers:
    row = np.maximum(first, second)
    return row * (row + 1) // 2 + np.minimum(first, second)


def _in_lanes(values: Floats) -> Floats:
    """Turn each unit's values (K, ...) into batches (B, ..., lanes). Spare lanes hold 0."""
    lanes = aligned(padded(len(values)) // WIDTH, *values.shape[1:], WIDTH)
    batch, lane = np.divmod(np.arange(len(values)), WIDTH)
    lanes[batch, ..., lane] = values
    return lanes
