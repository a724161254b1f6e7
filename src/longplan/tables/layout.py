"""Finding the table among a sheet's rows: past titles, blank rows, units and totals."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from longplan.arrays import Flags
from longplan.document import counted
from longplan.tables.builder import ColumnBuilder
from longplan.tables.cells import Cell, fold, infer_decimal, is_error, parse, show, tidy
from longplan.tables.limits import MOST_TEXTS, UnreadableError, check_size
from longplan.tables.table import Table, listing

Row = tuple[int, Sequence[Any]]  # its number in the file, and its raw values

_SAMPLE_ROWS = 2000
_SAMPLE_CELLS = 200_000
_HEADER_ROWS = 60
_BLOCK_CELLS = 20_000
_SUMMARY = re.compile(r"(grand )?totals?|sum|summe|gesamt|mean|average|median|sd|std\.? ?dev|count")
_NO_DATA = "It has no rows of data. Export or save it again."


@dataclass(frozen=True, slots=True)
class RawRows:
    rows: Iterator[Row]
    separator: str = ""
    notes: Sequence[str] = ()
    lines: int = 0  # of a text file, counted beforehand so that too many are refused at once


def filled_rows(raw: RawRows, decimal: str | None) -> tuple[list[Row], Iterator[Row], str | None]:
    """Return the first rows that are not blank, the others, and the decimal mark."""
    check_size(raw.lines - _HEADER_ROWS, 1)
    rows = (row for row in raw.rows if _is_filled(row[1]))
    sample: list[Row] = []
    cells = 0
    for row in rows:
        sample.append(row)
        cells += len(row[1])
        check_size(1, len(row[1]))
        if len(sample) == _SAMPLE_ROWS or cells > _SAMPLE_CELLS:
            break
    if not sample:
        raise UnreadableError(_NO_DATA)
    values = (value for _, row in sample for value in row)
    return sample, rows, decimal or infer_decimal(values, raw.separator)


def _is_filled(row: Sequence[Any]) -> bool:
    return bool(row) and (row[0] not in ("", " ") or any(str(value).strip() for value in row))


def build_table(raw: RawRows, decimal: str | None) -> Table:
    sample, rest, decimal = filled_rows(raw, decimal)
    place = _header_place([row for _, row in sample[:_HEADER_ROWS]])
    names = _names(sample[place][1], [row for _, row in sample[place + 1 :]])
    check_size(raw.lines - sample[place][0], len(names))
    builders = [ColumnBuilder(decimal) for _ in names]
    rows = itertools.chain(sample[place + 1 :], rest)
    numbers, count = [], 0
    while block := list(itertools.islice(rows, max(_BLOCK_CELLS // len(names), 200))):
        count += len(block)
        check_size(count, len(names))
        numbers.append(np.array([number for number, _ in block], np.int32))
        cells = [row if len(row) == len(names) else _resized(n, row, names) for n, row in block]
        for builder, values in zip(builders, zip(*cells, strict=True), strict=True):
            builder.add(values)
        if sum(len(builder.texts) for builder in builders) > MOST_TEXTS:
            fix = f"It has more than {MOST_TEXTS:,} different texts. Remove the free-text columns."
            raise UnreadableError(fix)
    if not count:
        raise UnreadableError(_NO_DATA)
    file_rows = np.concatenate(numbers)
    columns = [
        column
        for index, (name, builder) in enumerate(zip(names, builders, strict=True), 1)
        if (column := builder.finish(name or f"column_{index}", file_rows)).is_filled().any()
        or name
    ]
    notes = [*raw.notes]
    if place:
        notes.append(f"Skipped {counted(place, 'row')} above the header in row {sample[place][0]}.")
    return _without_remarks(Table(columns, notes))


def _header_place(rows: list[Sequence[Any]]) -> int:
    """Of the full rows down to the first with a number, take the one with the most names."""
    sizes = [sum(bool(str(value).strip()) for value in row) for row in rows]
    full = min(max(sizes), max(3, 0.6 * max(sizes)))
    names: dict[int, int] = {}
    for place, row in enumerate(rows):
        cells = [parse(value) for value in row]
        has_number = any(isinstance(cell, float) for cell in cells)
        if sizes[place] >= (full if has_number else min(full, max(sizes) - 1)):
            names[place] = len({cell for cell in cells if isinstance(cell, str)})
            if has_number:
                break
    best = max(names, key=lambda place: (names[place], sizes[place]))
    if not names[best]:
        raise UnreadableError("It has no header. Add a first row that names each column.")
    return best


def _names(header: Sequence[Any], sample: list[Sequence[Any]]) -> list[str]:
    names = [tidy(value) if isinstance(value, str) else show(parse(value)) for value in header]
    is_short = len(sample) > 1 and all(len(row) == len(names) + 1 for row in sample)
    if is_short and any(row[-1] for row in sample) and len({r[0] for r in sample}) == len(sample):
        return ["", *names]  # R's write.table gives its row names no heading
    return names


def _resized(number: int, row: Sequence[Any], names: list[str]) -> list[Any]:
    if any(str(value).strip() for value in row[len(names) :]):
        raise UnreadableError(
            f"Row {number} has {len(row)} cells, but the header names {len(names)} columns. "
            "Put quotation marks around any cell that holds the separator."
        )
    return [*row[: len(names)], *[""] * (len(names) - len(row))]


def _without_remarks(table: Table) -> Table:
    """Leave out a row of units, repeats of the header, and totals or footnotes at the end."""
    remarks = _header_repeats(table)
    numeric = [column for column in table.columns if column.is_numeric()]
    first = [cell for column in numeric if not is_error(cell := column.cell(0))]
    units = sum(isinstance(cell, str) for cell in first)
    is_bare = units == sum(column.cell(0) is not None for column in table.columns)
    if units > (0 if is_bare else 1) and float not in map(type, first):
        remarks[0] = True
    for index in range(len(table) - 1, max(len(table) - _HEADER_ROWS, 0), -1):
        if not _is_footer([column.cell(index) for column in table.columns]):
            break
        remarks[index] = True
    if remarks.all():
        raise UnreadableError(_NO_DATA)
    if not remarks.any():
        return table
    rows = table.columns[0].rows[remarks]
    note = f"Skipped {counted(len(rows), 'row')} of headings, units, totals or notes: row "
    return replace(table.take(~remarks), notes=[*table.notes, f"{note}{listing(rows)}."])


def _header_repeats(table: Table) -> Flags:
    matches = np.zeros(len(table), np.int16)
    for column in table.columns:
        matches += column.among([text == column.name for text in column.texts])
    return matches > max(1, len(table.columns) / 2)


def _is_footer(cells: list[Cell]) -> bool:
    filled = [cell for cell in cells if cell is not None and not is_error(cell)]
    if not filled or not isinstance(filled[0], str):
        return False
    if len(filled) == 1 and len(cells) > 2:
        return " " in filled[0] or not any(map(str.isalnum, filled[0]))
    return is_summary(filled[0]) and not any(isinstance(cell, str) for cell in filled[1:])


def is_summary(cell: Cell) -> bool:
    """Tell whether a cell heads a row or column of totals, means or the like."""
    return isinstance(cell, str) and _SUMMARY.fullmatch(fold(cell).rstrip(":")) is not None
