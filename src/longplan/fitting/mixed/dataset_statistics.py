"""Reduces the rows of one real data set to summaries, in time and memory linear in the rows."""

from dataclasses import dataclass, replace

import numpy as np

from longplan.arrays import Floats, Integers
from longplan.fitting.dataset import FitError
from longplan.fitting.mixed.covariance_tables import Points, Tables
from longplan.kernels.mixed.structure import Layout
from longplan.kernels.mixed.sufficient_statistics import (
    COUNT,
    FIRST_SQUARE,
    FIRST_VISIT,
    SIZE,
    Summaries,
)
from longplan.plan.analyses.method import Structure

_MOST_SQUARES = 30_000_000  # elements of the groups' covariance matrices
_MOST_ENTRIES = 8_000_000


@dataclass(frozen=True, kw_only=True, eq=False)
class SortedRows:
    """N rows, in order of subject and then of visit."""

    values: Floats  # (N, p + 1): the design, then the outcome
    points: Points
    sizes: Integers  # (subjects,)
    cluster: Integers  # (subjects,) from 0
    leftover: Floats | None = None  # rows with the cross-products of `spare` independent errors
    spare: int = 0

    @property
    def starts(self) -> Integers:
        return np.cumsum(self.sizes) - self.sizes


@dataclass(frozen=True, eq=False)
class Problem:
    data: Summaries
    layout: Layout
    mapping: Floats  # (1, L, p + 1)
    shared: int  # the local columns with cluster effects


def condensed(rows: SortedRows, model: Structure) -> SortedRows:
    """Return at most two rows for each subject, if they give the model the same likelihood."""
    if model.pattern is None and not model.heteroscedastic and not _by_period(model):
        return _rotated(rows, slope=model.slope or "slope" in model.cluster)
    return rows


def _by_period(model: Structure) -> bool:
    return bool({"period", "decay"} & set(model.cluster))


def summarise_rows(rows: SortedRows, tables: Tables) -> Problem:
    """Summarise `condensed` rows, and add the covariance tables that they need."""
    model, columns = tables.covariance, rows.values.shape[1]
    shared, cluster_table, indicators = 0, -1, 0
    if model.cluster and (_by_period(model) or model.scales_all):
        points = _visit_points(rows.points, tables.visits, timed="slope" in model.cluster)
        if points is None:
            raise FitError(
                "A cluster's slope, with period effects or a variance for each visit, needs "
                "every subject to have the same time at each visit."
            )
        shared = indicators = tables.visits
        cluster_table = tables.add("cluster", points, np.arange(shared)[None])
    elif model.cluster:
        shared = 1 + ("slope" in model.cluster)
        lines = Points(visit=np.zeros(2, np.int64), one=np.eye(2)[0], time=np.eye(2)[1])
        cluster_table = tables.add("cluster", lines, np.arange(shared)[None])
        loadings = [rows.points.one, rows.points.time][:shared]
        rows = replace(rows, values=np.column_stack([*loadings, rows.values]))
    data = _summaries(rows, tables)
    layout = Layout(np.array([0, len(data.first_block) - 1]), np.array([[cluster_table], [-1]]))
    length = indicators + rows.values.shape[1]
    return Problem(data, layout, np.eye(length, columns, k=columns - length)[None], shared)


def _rotated(rows: SortedRows, *, slope: bool) -> SortedRows:
    """Turn each subject's rows into its level, its trend, and independent errors."""
    starts, sizes = rows.starts, rows.sizes
    root = np.sqrt(sizes)
    means = np.add.reduceat(rows.values, starts) / sizes[:, None]
    leftover = rows.values - np.repeat(means, sizes, axis=0)
    times = rows.points.time if slope else np.zeros(len(leftover))
    centres = np.add.reduceat(times, starts) / sizes
    tilts = times - np.repeat(centres, sizes)
    lengths = np.sqrt(np.add.reduceat(tilts**2, starts))
    timed = lengths > 1e-9 * root
    tilts *= np.repeat(timed / np.where(timed, lengths, 1), sizes)
    trends = np.empty_like(means)
    for column, trend in zip(leftover.T, trends.T, strict=True):  # one at a time, to spare memory
        trend[:] = np.add.reduceat(tilts * column, starts)
        column[:] -= tilts * np.repeat(trend, sizes)
    kept = np.column_stack([np.ones_like(timed), timed])
    return SortedRows(
        values=np.stack([means * root[:, None], trends], axis=1)[kept],
        points=Points(
            visit=np.zeros(kept.sum(), np.int64),
            one=np.column_stack([root, 0 * root])[kept],
            time=np.column_stack([root * centres, lengths])[kept],
        ),
        sizes=kept.sum(axis=1),
        cluster=rows.cluster,
        leftover=_compressed(leftover),
        spare=int(len(leftover) - kept.sum()),
    )


def _compressed(rows: Floats) -> Floats:
    """Return no more rows than there are columns, with the same cross-products."""
    values, vectors = np.linalg.eigh(rows.T @ rows)
    return (vectors * np.sqrt(np.abs(values))).T[values > 0]


def _visit_points(points: Points, visits: int, *, timed: bool) -> Points | None:
    """Return a point for each visit, or None if the times matter and differ within a visit."""
    times = np.zeros(visits)
    times[points.visit] = points.time
    if timed and (times[points.visit] != points.time).any():
        return None
    return Points(visit=np.arange(visits), one=np.ones(visits), time=times)


def _summaries(rows: SortedRows, tables: Tables) -> Summaries:
    builder = _Builder(tables, rows.values.shape[1])
    _add_subjects(builder, rows, tables)
    if rows.leftover is not None and rows.spare:
        zero, zeros = np.zeros((1, 1), np.int64), np.zeros(len(rows.leftover), np.int64)
        table = np.array(
            [builder.table(Points(visit=zero[0], one=0.0 * zero[0], time=0.0 * zero[0]), zero)]
        )
        group = zeros + builder.add_groups(table, np.array([rows.spare]), zero, zero)
        values = np.pad(rows.leftover, [(0, 0), (builder.columns - rows.leftover.shape[1], 0)])
        builder.add_blocks(group, zeros, values[:, None])
    return builder.finish()


def _add_subjects(builder: "_Builder", rows: SortedRows, tables: Tables) -> None:
    """Group the subjects whose rows have the same points, and give each subject a block."""
    model, points, starts = tables.covariance, rows.points, rows.starts
    timed = model.slope or model.decays_in_time
    common = None
    if rows.leftover is None and not repeats_a_visit(rows):
        common = _visit_points(points, tables.visits, timed=timed)
    common_table = -1 if common is None else builder.table(common, np.arange(tables.visits)[None])
    features = np.column_stack([points.visit, points.one, points.time * timed])
    for size in np.unique(rows.sizes):
        subjects = np.flatnonzero(rows.sizes == size)
        indices = starts[subjects, None] + np.arange(size)
        keys = features[indices].reshape(len(subjects), -1)
        _, examples, group, counts = np.unique(
            keys.view(f"V{keys.shape[1] * 8}").ravel(), True, True, True
        )
        visits = positions = points.visit[indices[examples]]
        table = np.full(len(examples), common_table)
        if common is None:
            first = builder.table(points, indices[examples])
            table = first + np.arange(len(examples)) * (size * (size + 1) // 2)
            positions = np.broadcast_to(np.arange(size), visits.shape)
        group += builder.add_groups(table, counts, visits, positions)
        values, units = rows.values[indices], rows.cluster[subjects]
        if not model.cluster:
            group, values = _pooled(group, values)
            units = np.zeros_like(group)
        builder.add_blocks(group, units, values)


def repeats_a_visit(rows: SortedRows) -> bool:
    repeated = np.diff(rows.points.visit, prepend=-1) == 0
    repeated[rows.starts] = False
    return bool(repeated.any())


def _pooled(group: Integers, values: Floats) -> tuple[Integers, Floats]:
    """Replace the blocks (subjects, t, columns) of each large group by a few equivalent ones."""
    large = np.bincount(group) > max(2 * values[0].size, 20)
    if not large.any():
        return group, values
    groups, blocks = [group[~large[group]]], [values[~large[group]]]
    order = np.argsort(group, kind="stable")
    ends = np.searchsorted(group[order], np.arange(len(large) + 1))
    for index in np.flatnonzero(large):
        members = values[order[ends[index] : ends[index + 1]]]
        blocks.append(_compressed(members.reshape(len(members), -1)).reshape(-1, *values.shape[1:]))
        groups.append(np.full(len(blocks[-1]), index))
    return np.concatenate(groups), np.concatenate(blocks)


class _Builder:
    """Gathers groups and blocks, a size at a time."""

    def __init__(self, tables: Tables, columns: int) -> None:
        self.tables, self.columns = tables, columns
        self._groups: list[Integers] = []
        self._visits: list[Integers] = []
        self._blocks: list[Integers] = []  # group, first row, unit
        self._values: list[Floats] = []

    def table(self, points: Points, rows: Integers) -> int:
        _check_room(self.tables.entries + rows.size * (rows.shape[1] + 1) // 2, _MOST_ENTRIES)
        return self.tables.add("subject", points, rows)

    def add_groups(
        self, table: Integers, counts: Integers, visits: Integers, positions: Integers
    ) -> int:
        """Return the first one's number. `visits` and `positions` are (groups, t)."""
        groups = np.zeros((len(table), 6), np.int64)
        groups[:, 0], groups[:, SIZE], groups[:, COUNT] = table, visits.shape[1], counts
        self._groups.append(groups)
        self._visits.append(np.column_stack([visits.ravel(), positions.ravel()]))
        return sum(map(len, self._groups[:-1]))

    def add_blocks(self, group: Integers, unit: Integers, values: Floats) -> None:
        first_row = sum(map(len, self._values)) + np.arange(len(group)) * values.shape[1]
        self._blocks.append(np.column_stack([group, first_row, unit]))
        self._values.append(values.reshape(-1, self.columns))

    def finish(self) -> Summaries:
        groups, blocks = np.concatenate(self._groups), np.concatenate(self._blocks)
        sizes = groups[:, SIZE]
        _check_room(int(sizes @ sizes), _MOST_SQUARES)
        groups[:, FIRST_VISIT] = np.cumsum(sizes) - sizes
        groups[:, FIRST_SQUARE] = np.cumsum(sizes**2) - sizes**2
        return Summaries(
            first_group=np.array([0, len(groups)]),
            first_block=np.append(0, np.cumsum(np.bincount(blocks[:, 2]))),
            groups=groups,
            visits=np.concatenate(self._visits),
            scatter=np.zeros(sizes @ sizes),
            blocks=np.ascontiguousarray(blocks[np.argsort(blocks[:, 2], kind="stable"), :2]),
            weights=np.ones(len(blocks)),
            values=np.ascontiguousarray(np.concatenate(self._values)),
        )


def _check_room(needed: int, most: int) -> None:
    if needed > most:
        raise FitError(
            "The subjects have too many rows, at too many different times, for this covariance. "
            "Round the times to common visits, or fit random intercepts and slopes."
        )
