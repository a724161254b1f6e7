"""The rows of a workbook's sheets, and which sheets to read."""

import contextlib
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, BinaryIO

from longplan.errors import InputError
from longplan.tables.cells import fold, parse
from longplan.tables.layout.rows import RawRows, Row, build_table
from longplan.tables.limits import MOST_UNPACKED_BYTES, UnreadableError, check_size
from longplan.tables.source import Reading
from longplan.tables.table import Table, listing, option
from longplan.tables.workbooks.merged_cells import Span, filled_down, open_document_spans
from longplan.tables.workbooks.stacking import parts_of_one_table, stacked


class Workbook:
    def __init__(self, stream: BinaryIO) -> None:
        import python_calamine as calamine

        _check_unpacked_size(stream)
        self._stream = stream
        try:
            self._book = calamine.CalamineWorkbook.from_filelike(stream)
        except calamine.PasswordError:
            raise UnreadableError("It has a password. Save a copy without one.") from None
        kinds, states = calamine.SheetTypeEnum, calamine.SheetVisibleEnum
        self._sheets = [s for s in self._book.sheets_metadata if s.typ == kinds.WorkSheet]
        self._visible = [s.name for s in self._sheets if s.visible == states.Visible]

    def table(self, reading: Reading) -> Table:
        """Return one sheet, or several stacked: those named, or those that make one table."""
        if reading.sheet is not None and len(names := self._named(reading.sheet)) > 1:
            return stacked({n: build_table(self._rows(n), reading.decimal) for n in names}, [])
        if reading.sheet is None and len(self._visible) > 1:
            tables = {}
            for name in self._visible:
                with contextlib.suppress(UnreadableError):  # notes, or a blank sheet
                    tables[name] = build_table(self._rows(name), reading.decimal)
            if parts := parts_of_one_table(tables):
                others = [name for name in self._visible if name not in parts]
                return stacked({name: tables[name] for name in parts}, others)
        return build_table(self.rows(reading.sheet), reading.decimal)

    def rows(self, sheet: str | None) -> RawRows:
        name = self._only_data_sheet() if sheet is None else self._named(sheet)[0]
        notes = [f"Read the sheet {name}."] * (len(self._sheets) > 1)
        return replace(self._rows(name), notes=notes)

    def _rows(self, name: str) -> RawRows:
        from python_calamine import MergedCellsNotSupported

        try:
            cells = self._book.get_sheet_by_name(name, load_merged_cells=True)
            merged = cells.merged_cell_ranges
            spans = [(left, top, bottom) for (top, left), (bottom, _) in merged]
        except MergedCellsNotSupported:  # OpenDocument
            cells = self._book.get_sheet_by_name(name, load_merged_cells=False)
            spans = self._own_spans.get(name, [])
        check_size(cells.height, cells.width)
        if not cells.start:
            return RawRows(iter(()))
        rows = cells.iter_rows(preserve_errors=True)  # from row 1, blank rows included
        return RawRows(filled_down(_errors_as_text(rows), spans, cells.start[1]))

    @cached_property
    def _own_spans(self) -> dict[str, list[Span]]:
        return open_document_spans(self._stream)

    def _named(self, sheet: str) -> list[str]:
        names = {fold(name): name for name in self._book.sheet_names}
        for wanted in ([sheet], sheet.split(",")):
            if all(fold(each) in names for each in wanted):
                return list(dict.fromkeys(names[fold(each)] for each in wanted))
        raise InputError("sheet", sheet, f"The workbook's sheets are {listing(names.values())}.")

    def _only_data_sheet(self) -> str:
        names = self._visible
        if not names:
            raise UnreadableError("It has no visible sheet.")
        if len(names) == 1:
            return names[0]
        widths = {name: self._numbers_in_a_row(name) for name in names}
        tables = [name for name in names if widths[name] > 1] or [n for n in names if widths[n]]
        if len(tables) > 1:
            fix = (
                f"Several sheets hold numbers: {listing(tables)}. Choose one, as in "
                f"{option('sheet', tables[0])}. If they are arms or visits, stack them with "
                f"{option('sheet', ','.join(tables))}."
            )
            raise InputError("sheet", None, fix)
        return (tables or names)[0]

    def _numbers_in_a_row(self, name: str) -> int:
        """Return how many numbers at least two of the first rows hold."""
        rows = self._book.get_sheet_by_name(name, load_merged_cells=False).to_python(nrows=100)
        counts = [sum(isinstance(parse(value), float) for value in row) for row in rows]
        return sorted([0, 0, *counts])[-2]


def _errors_as_text(rows: Iterable[list[Any]]) -> Iterator[Row]:
    """Give each failed formula its text, as in CSV. A row of them alone counts as blank."""
    from python_calamine import CellError

    for number, row in enumerate(rows, 1):
        if CellError not in map(type, row):
            yield number, row
        elif all(isinstance(cell, CellError) or cell == "" for cell in row):
            yield number, [""] * len(row)
        else:
            texts = [
                cell.value or "#ERROR!" if isinstance(cell, CellError) else cell for cell in row
            ]
            yield number, texts


def _check_unpacked_size(stream: BinaryIO) -> None:
    if zipfile.is_zipfile(stream):
        with zipfile.ZipFile(stream) as archive:
            if sum(part.file_size for part in archive.infolist()) > MOST_UNPACKED_BYTES:
                limit = f"{MOST_UNPACKED_BYTES >> 20} MiB"
                raise UnreadableError(f"It unpacks to more than {limit}. Save the sheet as CSV.")
    stream.seek(0)
