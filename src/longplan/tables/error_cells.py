"""The cells of a workbook whose formula failed, such as #DIV/0!, which calamine gives as empty."""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from typing import IO, BinaryIO
from xml.etree import ElementTree

from longplan.tables.limits import check_size

Errors = dict[int, dict[int, str]]  # by row from 1, then by column from 0

_MARK = re.compile(rb"""\st=["']e["']|value-type=["']error""")
_PLACE = re.compile(r"([A-Z]+)[0-9]+")
_CHUNK_BYTES = 2**20
_OVERLAP = 20
_UNNAMED = "#ERROR!"


def error_cells(stream: BinaryIO, sheet: str) -> Errors:
    """Return those of an XLSX or ODS sheet. XLS and XLSB files are not searched."""
    if not zipfile.is_zipfile(stream):
        return {}
    with zipfile.ZipFile(stream) as archive:
        is_open_document = "content.xml" in archive.namelist()
        part = "content.xml" if is_open_document else _sheet_part(archive, sheet)
        if part is None or not _has_mark(archive, part):
            return {}
        errors: Errors = {}
        with archive.open(part) as content:
            cells = _of_open_document(content, sheet) if is_open_document else _of_excel(content)
            for row, column, text in cells:
                errors.setdefault(row, {})[column] = text or _UNNAMED
        return errors


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _attribute(element: ElementTree.Element, name: str, default: str = "") -> str:
    """Return the last attribute of that name, whatever its namespace."""
    return {_local(key): value for key, value in element.items()}.get(name, default)


def _sheet_part(archive: zipfile.ZipFile, sheet: str) -> str | None:
    names = {name.lower(): name for name in archive.namelist()}
    parts = [names.get(name) for name in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")]
    if None in parts:
        return None
    book, relations = (ElementTree.fromstring(archive.read(str(part))) for part in parts)
    ids = [
        _attribute(each, "id") for each in book.iterfind(".//{*}sheet") if each.get("name") == sheet
    ]
    target = next((each.get("Target", "") for each in relations if each.get("Id") in ids), "")
    return names.get(posixpath.normpath(posixpath.join("/xl", target)).lstrip("/").lower())


def _has_mark(archive: zipfile.ZipFile, part: str) -> bool:
    """Search the bytes first: parsing them takes far longer, and most sheets have no error."""
    with archive.open(part) as content:
        text = b""
        while chunk := content.read(_CHUNK_BYTES):
            text = text[-_OVERLAP:] + chunk
            if _MARK.search(text):
                return True
    return False


def _of_excel(content: IO[bytes]) -> Iterator[tuple[int, int, str]]:
    """A row or a cell that does not state its place follows the one before."""
    row = 0
    for _, element in ElementTree.iterparse(content):
        if _local(element.tag) != "row":
            continue
        row, column = int(element.get("r", row + 1)), -1
        for cell in element:
            place = _PLACE.fullmatch(cell.get("r", ""))
            column = _column_number(place[1]) if place else column + 1
            if cell.get("t") == "e":
                yield row, column, cell.findtext("{*}v", "")
        element.clear()


def _column_number(letters: str) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


def _of_open_document(content: IO[bytes], sheet: str) -> Iterator[tuple[int, int, str]]:
    """Equal neighbours are stored once, with a count."""
    row, is_chosen = 1, False
    for event, element in ElementTree.iterparse(content, ("start", "end")):
        step = event, _local(element.tag)
        if step == ("start", "table"):
            row, is_chosen = 1, _attribute(element, "name") == sheet
        elif step == ("end", "table-row"):
            rows, column = int(_attribute(element, "number-rows-repeated", "1")), 0
            for cell in element if is_chosen else ():
                columns = int(_attribute(cell, "number-columns-repeated", "1"))
                if any(
                    _local(key) == "value-type" and kind == "error" for key, kind in cell.items()
                ):
                    check_size(row + rows, column + columns)
                    text = cell.findtext("{*}p", "")
                    for down in range(row, row + rows):
                        yield from ((down, column + across, text) for across in range(columns))
                column += columns
            row += rows
            element.clear()
