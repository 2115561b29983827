"""A page as an Excel workbook: the answer and the findings, then a sheet for each table."""

from __future__ import annotations

import datetime
import io
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xlsxwriter

from epicycle.report.page import Page, RenderedTable
from epicycle.report.text import CSV_ROWS

_FIRST_DATE = np.datetime64("1900-03-01")
"""Excel cannot count earlier days, so a column that has one is written as text."""


def to_workbook(page: Page) -> bytes:
    file = io.BytesIO()
    plain = {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    with xlsxwriter.Workbook(file, plain) as book:
        book.set_properties({"title": page.title, "created": datetime.datetime(2000, 1, 1)})
        bold, wrapped = book.add_format({"bold": True}), book.add_format({"text_wrap": True})
        front = book.add_worksheet("Findings")
        front.set_column(0, 0, 40)
        front.set_column(1, 1, 110, wrapped)
        # Sheets are numbered in the pipeline's order, so that programs find them by name.
        tables = [(each.name, table) for each in page.in_pipeline_order for table in each.tables]
        sheets = {}
        for number, (stage, table) in enumerate(tables, 1):
            name = re.sub(r"[\[\]:*?/\\']", "_", f"{number} {stage} {table.name}")[:31]
            sheets[table.path] = name
            if len(table.table) <= CSV_ROWS:
                _write_sheet(book, book.add_worksheet(name), table, bold)
        for row, (label, text) in enumerate(_front_rows(page, sheets)):
            front.write_string(row, 0, label, bold)
            front.write_string(row, 1, text)
    return file.getvalue()


def _front_rows(page: Page, sheets: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    yield page.title, " ".join(page.answer.record)
    yield from ((each.question, each.text) for each in page.answer.statements)
    yield from (("Caveat", each.text) for each in page.answer.caveats)
    yield from (("About this analysis", each) for each in page.about)
    for question, sections in page.chapters.items():
        yield from (("", ""), (question, ""))
        for section in sections:
            output, title = section.output, section.title
            yield from ((title, each) for each in output.findings)
            yield from ((title, f"Caveat: {each}") for each in output.warnings)
            for table in section.tables:
                long = f" Too long for a sheet: see {table.file}." * (len(table.table) > CSV_ROWS)
                yield sheets[table.path], table.table.caption + long


def _write_sheet(book: Any, worksheet: Any, sheet: RenderedTable, bold: Any) -> None:
    worksheet.freeze_panes(1, 0)
    worksheet.set_column(0, len(sheet.table.columns), 16)
    for column, (name, cells) in enumerate(sheet.table.columns.items()):
        worksheet.write_string(0, column, name, bold)
        style = None
        if cells.dtype.kind == "M" and (cells < _FIRST_DATE).any():
            cells = np.datetime_as_string(cells, "auto")
        elif cells.dtype.kind == "M":
            days = np.array_equal(cells.astype("datetime64[D]"), cells)
            style = book.add_format({"num_format": "yyyy-mm-dd" + ("" if days else " hh:mm:ss")})
        for row, cell in enumerate(cells.tolist(), 1):
            if isinstance(cell, str):
                worksheet.write_string(row, column, cell)
            elif not isinstance(cell, float) or np.isfinite(cell):
                worksheet.write(row, column, cell, style)
