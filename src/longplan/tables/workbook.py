"""Rows of an Excel or OpenDocument workbook."""

import zipfile
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

from longplan.errors import InputError
from longplan.tables.cells import fold, parse
from longplan.tables.error_cells import Errors, error_cells
from longplan.tables.layout import RawRows, Row
from longplan.tables.limits import MOST_UNPACKED_BYTES, UnreadableError, check_size
from longplan.tables.table import listing


def workbook_rows(stream: BinaryIO, sheet: str | None) -> RawRows:
    import python_calamine as calamine

    _check_unpacked_size(stream)
    try:
        book = calamine.CalamineWorkbook.from_filelike(stream)
    except calamine.PasswordError:
        raise UnreadableError("It has a password. Save a copy without one.") from None
    sheets = [s for s in book.sheets_metadata if s.typ == calamine.SheetTypeEnum.WorkSheet]
    visible = [s.name for s in sheets if s.visible == calamine.SheetVisibleEnum.Visible]
    name = _only_data_sheet(book, visible) if sheet is None else _named(sheet, book.sheet_names)
    cells = book.get_sheet_by_name(name)
    check_size(cells.height, cells.width)
    rows = cells.iter_rows() if cells.start else iter(())  # from row 1, blank rows included
    mended = _with_errors(rows, error_cells(stream, name), cells.start[1] if cells.start else 0)
    return RawRows(mended, notes=[f"Read the sheet {name}."] * (len(sheets) > 1))


def _with_errors(rows: Iterable[list[Any]], errors: Errors, first_column: int) -> Iterator[Row]:
    """Give each error its text, as in CSV. A row of errors alone, below the data, stays blank."""
    for number, row in enumerate(rows, 1):
        if number in errors and any(value != "" for value in row):
            found = errors[number]
            row = [found.get(column, value) for column, value in enumerate(row, first_column)]
        yield number, row


def _check_unpacked_size(stream: BinaryIO) -> None:
    if zipfile.is_zipfile(stream):
        with zipfile.ZipFile(stream) as archive:
            if sum(part.file_size for part in archive.infolist()) > MOST_UNPACKED_BYTES:
                limit = f"{MOST_UNPACKED_BYTES >> 20} MiB"
                raise UnreadableError(f"It unpacks to more than {limit}. Save the sheet as CSV.")
    stream.seek(0)


def _named(sheet: str, names: list[str]) -> str:
    for name in names:
        if fold(name) == fold(sheet):
            return name
    raise InputError("sheet", sheet, f"The workbook's sheets are {listing(names)}.")


def _only_data_sheet(book: Any, names: list[str]) -> str:
    if not names:
        raise UnreadableError("It has no visible sheet.")
    tables = [name for name in names if _holds_numbers(book, name)] if len(names) > 1 else []
    if len(tables) > 1:
        fix = f"Several sheets hold numbers: {listing(tables)}. Choose one with --sheet."
        raise InputError("sheet", None, fix)
    return (tables or names)[0]


def _holds_numbers(book: Any, name: str) -> bool:
    rows = book.get_sheet_by_name(name).to_python(nrows=100)
    return sum(sum(isinstance(parse(value), float) for value in row) > 1 for row in rows) > 1
