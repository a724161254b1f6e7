"""The tables that a study file may name: a schedule, and exposure histories."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from longplan.errors import InputError
from longplan.tables.cells import Cell, fold, show
from longplan.tables.names import common_times, suggested, timed_name
from longplan.tables.reader import Cells, read_cells
from longplan.tables.source import Source, source_name

_ROW_HEADINGS = {"sequence", "arm", "group", "cluster", "step", "wave", "period", "time", "id"}
_WORDS = {"-": None, "–": None, "true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}


@dataclass(frozen=True, slots=True)
class Histories:
    rows: list[list[int]]  # (subjects, visits), each 0 or 1
    entry_ages: list[float] | None = None
    earlier_exposure: list[float] | None = None


@dataclass(frozen=True, slots=True)
class _Grid:
    field: str
    numbers: list[int]  # of the rows, in the file
    header: list[str] | None
    columns: list[list[Cell]]

    def fault(self, row: int, column: int, fix: str) -> InputError:
        name = (self.header[column] if self.header else "") or column + 1
        place = f"{self.field} (row {self.numbers[row]}, column {name})"
        return InputError(place, self.columns[column][row], fix)

    def named(self, role: str) -> int | None:
        found = suggested(self.header or [], role)
        return self.header.index(found[0]) if self.header and found else None


def read_grid(path: Source, field: str) -> list[list[float | None]]:
    """Return exposures by sequence and period, with None where nothing is measured."""
    grid = _read(path, field)
    periods = range(_label_columns(grid, path), len(grid.columns))
    fix = "Give an exposure from 0 to 1, or leave the cell blank where nothing is measured."
    return [[_exposure(grid, row, p, fix) for p in periods] for row in range(len(grid.numbers))]


def read_histories(path: Source, field: str) -> Histories:
    """Return each subject's exposure at each visit, from a wide or a long file."""
    grid = _read(path, field)
    subject, time, exposure = map(grid.named, ("subject", "time", "exposure"))
    extras = [grid.named("entry_age"), grid.named("earlier_exposure")]
    if subject is not None and time is not None and _has_repeats(grid.columns[subject]):
        if exposure is None:
            rest = set(range(len(grid.columns))) - {subject, time, *extras}
            if len(rest) != 1:
                fix = 'Name the column of 0s and 1s "exposure".'
                raise InputError(field, source_name(path), fix)
            exposure = rest.pop()
        visits = _visits_by_subject(grid, subject, time)
        rows = [[_binary(grid, row, exposure) for row in own] for own in visits]
        firsts = [own[0] for own in visits]
    else:
        firsts = list(range(len(grid.numbers)))
        columns = _visit_columns(grid, path, {subject, *extras})
        rows = [[_binary(grid, row, column) for column in columns] for row in firsts]
    ages, earlier = (
        None if column is None else [_number(grid, row, column) for row in firsts]
        for column in extras
    )
    return Histories(rows, ages, earlier)


def _read(path: Source, field: str) -> _Grid:
    rows = _without_titles(read_cells(path, field))
    width = max((i + 1 for _, row in rows for i, c in enumerate(row) if c is not None), default=0)
    if not width:
        raise InputError(field, source_name(path), "It has no numbers.")
    cells = [[_word(cell) for cell in row[:width]] + [None] * (width - len(row)) for _, row in rows]
    has_header = _is_header(cells, field, path)
    if len(cells) == has_header:
        raise InputError(field, source_name(path), "It has a header but no rows below it.")
    return _Grid(
        field,
        [number for number, _ in rows[has_header:]],
        [show(cell) for cell in cells[0]] if has_header else None,
        [list(column) for column in zip(*cells[has_header:], strict=True)],
    )


def _word(cell: Cell) -> Cell:
    return _WORDS.get(cell.lower(), cell) if isinstance(cell, str) else cell


def _without_titles(rows: Cells) -> Cells:
    def is_remark(row: list[Cell]) -> bool:
        return [type(_word(cell)) for cell in row if cell is not None] == [str]

    kept = [index for index, (_, row) in enumerate(rows) if not is_remark(row)]
    return rows[kept[0] : kept[-1] + 1] if kept else []


def _counts_up(cells: list[Cell]) -> bool:
    numbers = [cell for cell in cells if isinstance(cell, float)]
    return len(numbers) == len(cells) > 1 and bool((np.diff(numbers) > 0).all())


def _is_exposure(cell: Cell) -> bool:
    return cell is None or (isinstance(cell, float) and 0 <= cell <= 1)


def _is_header(cells: list[list[Cell]], field: str, path: Source) -> bool:
    """A header has words past its first cell, or times that count up beyond 1."""
    corner, *first = cells[0]
    words = sum(isinstance(cell, str) for cell in first)
    if words > sum(isinstance(cell, float) and _is_exposure(cell) for cell in first):
        return True
    times = [cell for cell in first if isinstance(cell, float)]
    if not _is_exposure(first[-1] if first else None) and (len(times) == 1 or _counts_up([*times])):
        return not any(isinstance(row[-1], float) and row[-1] > 1 for row in cells[1:])
    below = [row[0] for row in cells[1:]]
    labels_below = bool(below) and not any(isinstance(c, float) or c is None for c in below)
    odd_corner = (corner is None and labels_below) or (
        isinstance(corner, str) and (fold(corner) in _ROW_HEADINGS or not labels_below)
    )
    if odd_corner and _counts_up(first):
        fix = "Its first row could be times or exposures. Head the periods with words: P1, P2, ..."
        raise InputError(field, source_name(path), fix)
    return False


def _label_columns(grid: _Grid, path: Source) -> int:
    """Return 1 if the first column labels the rows, else 0."""
    first = grid.columns[0]
    if len(grid.columns) == 1:
        return 0
    if sum(isinstance(cell, str) for cell in first) > len(first) / 2:
        return 1
    if grid.header:
        corner, beside = (timed_name(name) for name in grid.header[:2])
        is_period = corner is not None and (beside is None or corner.stem == beside.stem)
        if corner is None and beside is None and all(map(_is_exposure, first)):
            return 0 if grid.header[0] and not _counts_up(first) else 1
        return 0 if is_period else 1
    if _counts_up(first) and not _is_exposure(first[-1]):
        fix = 'Its first column seems to number the rows. Head it "sequence", or remove it.'
        if len(first) < 3:
            raise InputError(grid.field, source_name(path), fix)
        return 1
    return 0


def _exposure(grid: _Grid, row: int, column: int, fix: str) -> float | None:
    cell = grid.columns[column][row]
    if isinstance(cell, str) or not _is_exposure(cell):
        raise grid.fault(row, column, fix)
    return cell


def _binary(grid: _Grid, row: int, column: int) -> int:
    if grid.columns[column][row] not in (0, 1):
        fix = "Give 0 or 1 at every visit, and remove subjects whose history has gaps."
        raise grid.fault(row, column, fix)
    return int(grid.columns[column][row] == 1)


def _number(grid: _Grid, row: int, column: int) -> float:
    if not isinstance(cell := grid.columns[column][row], float):
        raise grid.fault(row, column, "Give a number.")
    return cell


def _has_repeats(cells: list[Cell]) -> bool:
    return len(set(cells)) < len(cells)


def _visit_columns(grid: _Grid, path: Source, others: set[int | None]) -> list[int]:
    """Return a wide file's visits: in order of time where the header gives times."""
    columns = [c for c in range(_label_columns(grid, path), len(grid.columns)) if c not in others]
    if not columns:
        raise InputError(grid.field, source_name(path), "It has no column of exposures.")
    names = {c: name for c in columns if grid.header and (name := timed_name(grid.header[c]))}
    stems = Counter(name.stem for name in names.values())
    stem = next(iter(suggested(list(stems), "exposure") or stems), None)
    if len(stems) == 1 or suggested(list(stems), "exposure"):
        names = {column: name for column, name in names.items() if name.stem == stem}
        if len(names) > 1 and (scale := common_times(list(names.values()))):
            return [column for _, column in sorted(zip(scale[0], names, strict=True))]
    return columns


def _visits_by_subject(grid: _Grid, subject: int, time: int) -> list[list[int]]:
    """Return each subject's rows of a long file, in order of time."""
    times = _times(grid, time)
    visits: dict[Cell, dict[float, int]] = {}
    for row, name in enumerate(grid.columns[subject]):
        if name is None:
            raise grid.fault(row, subject, "Name the subject in every row.")
        if (earlier := visits.setdefault(name, {}).setdefault(times[row], row)) != row:
            fix = f"Row {grid.numbers[earlier]} has the same subject and visit. Remove one."
            raise grid.fault(row, time, fix)
    most = max(map(len, visits.values()))
    for own in visits.values():
        if len(own) < most:
            fix = f"That subject has {len(own)} of {most} visits. Remove histories with gaps."
            raise grid.fault(min(own.values()), subject, fix)
    return [[own[moment] for moment in sorted(own)] for own in visits.values()]


def _times(grid: _Grid, column: int) -> list[float]:
    cells = grid.columns[column]
    labels = list(dict.fromkeys(cell for cell in cells if isinstance(cell, str)))
    names = [name for label in labels if (name := timed_name(label))]
    is_series = len(names) == len(labels) and len({name.stem for name in names}) == 1
    if is_series and (scale := common_times(names)):
        known: dict[Cell, float] = dict(zip(labels, scale[0], strict=True))
        return [known[c] if c in known else _number(grid, i, column) for i, c in enumerate(cells)]
    return [_number(grid, row, column) for row in range(len(cells))]
