"""Cells that are merged down a column, as a subject's label often is over their visits."""

import zipfile
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO
from xml.parsers import expat

from longplan.tables.layout.rows import Row
from longplan.tables.limits import MOST_COLUMNS, UnreadableError, check_size

Span = tuple[int, int, int]  # the column, and the first and last rows, all from 0


def filled_down(rows: Iterable[Row], spans: Iterable[Span], first_column: int) -> Iterator[Row]:
    """Give a merged cell's value to each row that it spans, unless that row is otherwise blank."""
    starting: dict[int, list[tuple[int, int]]] = {}
    for column, top, bottom in spans:
        if bottom > top and column >= first_column:
            starting.setdefault(top + 1, []).append((column - first_column, bottom + 1))
    spanning: dict[int, tuple[Any, int]] = {}
    for number, row in rows:
        spanning = {place: span for place, span in spanning.items() if number <= span[1]}
        if spanning and any(value != "" for value in row):
            row = [spanning[i][0] if i in spanning else value for i, value in enumerate(row)]
        for place, last in starting.get(number, ()):
            if place < len(row):
                spanning[place] = row[place], last
        yield number, row


def open_document_spans(stream: BinaryIO) -> dict[str, list[Span]]:
    """Return each sheet's, which calamine does not read from this format."""
    with zipfile.ZipFile(stream) as archive:
        content = archive.read("content.xml")
    if b"number-rows-spanned" not in content:
        return {}
    walk, parser = _Walk(), expat.ParserCreate()
    parser.StartElementHandler = walk.enter
    try:
        parser.Parse(content, True)
    except (expat.ExpatError, ValueError):
        raise UnreadableError("Its merged cells are damaged. Save the sheet as CSV.") from None
    return walk.spans


class _Walk:
    """Keeps its place in the sheets. One element may stand for several rows or cells."""

    def __init__(self) -> None:
        self.spans: dict[str, list[Span]] = {}
        self._sheet: list[Span] = []
        self._row = self._next_row = self._column = 0

    def enter(self, name: str, attributes: dict[str, str]) -> None:
        def count(what: str) -> int:
            return int(attributes.get(f"table:number-{what}", 1))

        if name == "table:table":
            self._sheet = self.spans.setdefault(attributes.get("table:name", ""), [])
            self._next_row = 0
        elif name == "table:table-row":
            self._row, self._column = self._next_row, 0
            self._next_row += count("rows-repeated")
        elif name in ("table:table-cell", "table:covered-table-cell"):
            first, rows = self._column, count("rows-spanned")
            self._column += count("columns-repeated")
            if rows > 1:
                columns = range(first, min(self._column, MOST_COLUMNS))
                self._sheet += [(column, self._row, self._row + rows - 1) for column in columns]
                check_size(len(self._sheet), 1)
