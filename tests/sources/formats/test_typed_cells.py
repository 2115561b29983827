"""Merged cells in workbooks, and Parquet's less common types."""

import uuid

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support.files import written, zipped

ROWS = [
    [name, 1990 + k, base + k * 7 % 5] for name, base in (("A", 10), ("B", 50)) for k in range(4)
]


def test_a_merged_cell_holds_for_its_rows_and_a_merged_heading_is_read_once(load):
    book = openpyxl.Workbook()
    for row in (["station", "year", "catch"], [None, None, "(t)"], *ROWS):
        book.active.append(row)
    for cells in ("A1:A2", "B1:B2", "A3:A6", "A7:A10"):
        book.active.merge_cells(cells)
    assert load(written(book.save), where={"station": "B"}).value.values.tolist() == [
        50,
        52,
        54,
        51,
    ]


def test_a_merged_cell_of_an_opendocument_sheet(load):
    def cell(value, more=""):
        kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
        text = f"<text:p>{value}</text:p>"
        return f"<table:table-cell office:value-type={kind}{more}>{text}</table:table-cell>"

    spanned, covered = ' table:number-rows-spanned="4"', "<table:covered-table-cell/>"
    rows = [cell("station") + cell("year") + cell("catch")] + [
        (cell(name, spanned) if year == 1990 else covered) + cell(year) + cell(catch)
        for name, year, catch in ROWS
    ]
    table = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    content = f'<office:body><table:table table:name="a">{table}</table:table></office:body>'
    parts = {"content.xml": content, "META-INF/manifest.xml": "<manifest/>"}
    data = zipped(mimetype="application/vnd.oasis.opendocument.spreadsheet", **parts)
    assert load(data, where={"station": "B"}).value.values.tolist() == [50, 52, 54, 51]


@pytest.mark.parametrize("kind", [pa.uuid(), pa.binary(16), pa.binary(), pa.large_binary()])
def test_a_column_of_uuids_labels_rows(load, kind):
    ids = {"A": uuid.UUID(int=2**127), "B": uuid.UUID(int=2**127 + 1)}
    names, years, catches = zip(*ROWS, strict=True)
    column = pa.array([ids[name].bytes for name in names], kind)
    table = pa.table({"id": column, "year": years, "catch": catches, "note": pa.nulls(8)})
    data = written(lambda file: pq.write_table(table, file))
    assert load(data, where={"id": str(ids["B"])}).value.values.tolist() == [50, 52, 54, 51]
