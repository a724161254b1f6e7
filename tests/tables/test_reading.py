"""Cells, encodings, workbooks and limits."""

import io
import struct
import sys
import zipfile

import openpyxl
import pandas as pd
import pyreadstat
import pytest
import xlwt

from longplan import InputError
from longplan.tables import limits
from longplan.tables.cells import parse
from longplan.tables.names.visits import common_times, timed_name
from longplan.tables.reader import read_table
from longplan.tables.source import Reading, Upload


def read(content, **choices):
    content = content.encode() if isinstance(content, str) else content
    return read_table(Upload("file", content), "data", Reading(**choices))


def cells(table):
    return {c.name: [c.cell(row) for row in range(len(table))] for c in table.columns}


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, values in sheets.items():
        sheet = book.create_sheet(name)
        for place, value in values.items():
            sheet[place] = value
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize(
    ("text", "cell"),
    [
        (" 1,5 ", 1.5),
        ("1.234,5", 1234.5),
        ("1,234.5", 1234.5),
        ("1\xa0234", 1234),
        ("−2e3", -2000),
        ("１２", 12),
        ("－１．５", -1.5),
        ("1\u202f234", 1234),
        ("10³", "10³"),
        ("26.5¹", "26.5¹"),
        ("1½", "1½"),
        ("kg/㎡", "kg/㎡"),
        ("5 µg", "5 µg"),
        ("1_000", "1_000"),
        ("1e999", "1e999"),
        ("1,234", "1,234"),
        ("N/A", None),
        (".a", None),
        ("None", "None"),
    ],
)
def test_cell(text, cell):
    assert parse(text, None) == cell


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a;b\n1,234;0,5\n", 1.234),
        ("a;b\n1.234;0,5\n", 1234),
        ('a,b\n"1,234",0.5\n', 1234),
        ("a\tb\n1.234\t5\n", 1.234),
    ],
)
def test_other_cells_settle_the_decimal_mark(text, value):
    assert cells(read(text))["a"] == [value]


@pytest.mark.parametrize(
    ("label", "encoding"), [("Contrôle", "cp1252"), ("Контрольная группа", "cp1251")]
)
def test_code_pages(label, encoding):
    table = read(f"arm,y\n{label},1\n{label},2\n".encode(encoding))
    assert cells(table)["arm"][0] == label
    assert encoding in table.notes[0]


def test_rows_keep_their_numbers_in_the_file():
    table = read('Title\n\nid,note,y,z\n,,mm,kg\n1,"two\nlines",3,4\n\n2,,5,6\nSource: a trial\n')
    assert table.columns[0].rows.tolist() == [5, 8]
    assert [note[-6:] for note in table.notes[1:]] == ["row 4.", "row 9."]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        ("a,b\n", "no rows"),
        ("1,2\n3,4\n", "no header"),
        ("a,b\n1,2\n1,2,5\n", "Row 3 has 3 cells"),
        ('a,b,c\n1,2,"x\n3,4,y\n5,6,z\n', "Row 2 has a quotation mark"),
        (b"%PDF-1.4", "PDF"),
        (b"$FL2" + bytes(500), "could not be read"),
        (b"PK\x03\x04 cut short", "could not be read"),
        (b"a" * 2**22, "line is longer"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_unreadable_files_say_why(content, words):
    with pytest.raises(InputError, match=words):
        read(content)


def test_missing_file_and_folder(tmp_path):
    for path, words in ((tmp_path / "no.csv", "no such file"), (tmp_path, "folder")):
        with pytest.raises(InputError, match=words):
            read_table(path, "data")


def test_row_limit(monkeypatch):
    monkeypatch.setattr(limits, "MOST_ROWS", 100)
    assert len(read("a,b\n" + "1,2\n" * 100)) == 100
    with pytest.raises(InputError, match="more than 100 rows"):
        read("a,b\n" + "1,2\n" * 101)


def test_too_many_cells_are_refused_before_they_are_read(monkeypatch):
    monkeypatch.setattr(limits, "MOST_CELLS", 150)
    with pytest.raises(InputError, match="more than 150 cells"):
        read("a,b\n" + "1,2\n" * 70 + "\n" * 10)


NUMBERS = {"B2": "a", "C2": "b", "B3": 1, "C3": 2, "B4": 3, "C4": 4}


def test_the_sheet_with_numbers_is_found_or_asked_for():
    table = read(workbook(About={"A1": "Read me"}, Visits=NUMBERS))
    assert cells(table) == {"a": [1, 3], "b": [2, 4]}
    assert table.columns[0].rows.tolist() == [3, 4]
    both = workbook(One=NUMBERS, Two={**NUMBERS, "B3": 9})
    with pytest.raises(InputError, match=r"One, Two.*--sheet"):
        read(both)
    assert cells(read(both, sheet="two"))["a"] == [9, 3]


def test_workbook_with_a_far_cell_is_refused():
    with pytest.raises(InputError, match="stray cell"):
        read(workbook(Data={**NUMBERS, "XFD1048576": 1}))


def test_workbook_that_unpacks_too_large_is_refused():
    content = io.BytesIO(workbook(Data=NUMBERS))
    with zipfile.ZipFile(content, "a") as archive:
        archive.writestr("xl/large.xml", "")
        archive.getinfo("xl/large.xml").file_size = limits.MOST_UNPACKED_BYTES + 1
    with pytest.raises(InputError, match="unpacks"):
        read(content.getvalue())


def test_spss_labels_and_dates(tmp_path):
    frame = pd.DataFrame({"visit": [1, 2], "day": pd.to_datetime(["2024-01-31", "2024-03-01"])})
    labels = {"visit": {1: "Week 2", 2: "Week 10"}}
    pyreadstat.write_sav(frame, tmp_path / "a.sav", variable_value_labels=labels)
    table = read_table(tmp_path / "a.sav", "data")
    assert cells(table) == {"visit": [1, 2], "day": ["2024-01-31", "2024-03-01"]}
    assert table.columns[0].label(1) == "Week 10"


def test_the_reading_process_bears_a_path_object_and_a_talkative_start(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text('print("Welcome")')
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setattr(sys, "path", [*sys.path, tmp_path])
    pyreadstat.write_sav(pd.DataFrame({"pain": [3, 5]}), tmp_path / "a.sav")
    assert cells(read_table(tmp_path / "a.sav", "data")) == {"pain": [3, 5]}


def test_a_failed_formula_in_an_old_workbook_is_not_an_empty_cell():
    book, content = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("pilot")
    for row, values in enumerate([("id", "pain"), (1, 3), (2,), (3, 5)]):
        for column, value in enumerate(values):
            sheet.write(row, column, value)
    sheet.row(2).set_cell_error(1, "#DIV/0!")
    book.save(content)
    assert cells(read(content.getvalue()))["pain"] == [3, "#DIV/0!", 5]


@pytest.mark.parametrize(
    ("names", "times", "unit"),
    [
        (["bdi.pre", "bdi.2m", "BDI_12M"], [0, 2, 12], "month"),
        (["week_0", "week_12"], [0, 12], "week"),
        (["phq9_w4", "phq9Week10"], [4, 10], "week"),
        (["phq9.2m", "phq9.12m"], [2, 12], "month"),
        (["week0.5", "week1.5"], [0.5, 1.5], "week"),
        (["y1", "y2"], [1, 2], None),
        (["Day -7", "Day 1", "Week 2"], [-7, 1, 14], "day"),
        (["hba1c_6m", "hba1c_1y"], [6, 12], "month"),
        (["score_pre", "score_post", "score_follow-up"], [0, 1, 2], None),
    ],
)
def test_times_in_names(names, times, unit):
    parts = [timed_name(name) for name in names]
    assert len({part.stem for part in parts}) == 1
    assert common_times(parts) == (times, unit)


def test_a_workbooks_errors_keep_their_text_and_place():
    table = {"Z3": "id", "AA3": "y", "AB3": "z", "Z4": 1, "AA4": "#DIV/0!", "AB4": "#REF!"}
    table |= {
        "Z5": 2,
        "AA5": 4,
        "AB5": "#N/A",
        "Z6": "Mean",
        "AA6": "#DIV/0!",
        "AB6": 3,
        "AB7": "#VALUE!",
    }
    content = workbook(notes={"AA5": "#NUM!"}, data=table)
    assert cells(read(content, sheet="data")) == {
        "id": [1, 2],
        "y": ["#DIV/0!", 4],
        "z": ["#REF!", None],
    }


def test_a_row_of_errors_alone_counts_as_blank():
    table = {"A1": "id", "B1": "y", "A2": 1, "B2": 5, "A3": 2, "B3": 6, "B4": "#DIV/0!"}
    assert cells(read(workbook(data=table))) == {"id": [1, 2], "y": [5, 6]}


def test_a_binary_workbooks_errors_keep_their_text_and_place():
    """The records' numbers and layouts are those of [MS-XLSB]."""

    def record(kind, body=b""):
        number = [kind] if kind < 128 else [kind % 128 + 128, kind // 128]
        return bytes([*number, len(body)]) + body

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    def row(number, *values):
        filled = [
            record(kind, struct.pack("<II", at, 0) + body) for at, (kind, body) in enumerate(values)
        ]
        return record(0, struct.pack("<I13x", number)) + b"".join(filled)

    one, two = ((5, struct.pack("<d", value)) for value in (1, 2))
    rows = row(0, (6, text("id")), (6, text("y"))) + row(1, one, two) + row(2, two, (3, b"\x07"))
    sheet = record(148, struct.pack("<4I", 0, 2, 0, 1)) + record(145) + rows + record(146)
    book = record(156, struct.pack("<II", 0, 1) + text("rId1") + text("data")) + record(144)
    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/worksheet"
    link = f'<Relationship Id="rId1" Type="{kind}" Target="worksheets/sheet1.bin"/>'
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("xl/workbook.bin", book + record(157) + record(132))
        archive.writestr("xl/_rels/workbook.bin.rels", f"<Relationships>{link}</Relationships>")
        archive.writestr("xl/worksheets/sheet1.bin", record(129) + sheet + record(130))
    assert cells(read(content.getvalue())) == {"id": [1, 2], "y": [2, "#DIV/0!"]}


def open_cell(text, more=""):
    value = '"string"' if isinstance(text, str) else f'"float" office:value="{text}"'
    inside = f"office:value-type={value} {more}><text:p>{text}</text:p>"
    return f"<table:table-cell {inside}</table:table-cell>"


def open_document(**sheets):
    """Return a file of those sheets' rows, each after two blank ones."""
    blank = '<table:table-row table:number-rows-repeated="2"><table:table-cell/></table:table-row>'
    body = ""
    for name, rows in sheets.items():
        filled = "".join(f"<table:table-row>{''.join(row)}</table:table-row>" for row in rows)
        body += f'<table:table table:name="{name}">{blank}{filled}</table:table>'
    spaces = " ".join(f'xmlns:{name}="{name}"' for name in ("office", "table", "text", "calcext"))
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", f"<office:body {spaces}>{body}</office:body>")
    return content.getvalue()


def test_an_open_documents_errors_keep_their_text_and_place():
    failed = 'office:string-value="" calcext:value-type="error" table:number-columns-repeated="2"'
    rows = [map(open_cell, row) for row in (("id", "y", "z"), (1, 5, 6))]
    content = open_document(data=[*rows, [open_cell(2), open_cell("#DIV/0!", failed)]])
    assert cells(read(content)) == {"id": [1, 2], "y": [5, "#DIV/0!"], "z": [6, "#DIV/0!"]}


def test_an_open_documents_merged_cells_are_filled_in_their_own_sheet():
    def rows(spanned):
        margin = '<table:table-cell table:number-columns-repeated="2"/>'
        covered = "<table:covered-table-cell/>" if spanned > 1 else "<table:table-cell/>"
        down = f'table:number-rows-spanned="{spanned}"'
        return [
            [margin, *map(open_cell, ("id", "y", "z"))],
            [margin, open_cell(1, down), open_cell(5), open_cell(6)],
            [margin, covered, open_cell(7), open_cell(8, down)],
            [margin, open_cell(2), open_cell(9), covered],
        ]

    content = open_document(merged=rows(2), plain=rows(1))
    merged, plain = (cells(read(content, sheet=name)) for name in ("merged", "plain"))
    assert merged == {"id": [1, 1, 2], "y": [5, 7, 9], "z": [6, 8, 8]}
    assert plain == {"id": [1, None, 2], "y": [5, 7, 9], "z": [6, 8, None]}
