"""A page as an Excel workbook: the findings, then a sheet for each table."""

from __future__ import annotations

import datetime
import io
import re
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
        front.set_column(0, 0, 28)
        front.set_column(1, 1, 110, wrapped)
        rows = [(page.title, " ".join(page.intro))]
        for part in page.parts:
            output, name = part.section.output, part.section.name
            rows += [(name, each) for each in output.findings]
            rows += [(name, f"Caveat: {each}") for each in output.warnings]
        sheets = [(part.section.name, sheet) for part in page.parts for sheet in part.sheets]
        for number, (stage, sheet) in enumerate(sheets, 1):
            title = re.sub(r"[\[\]:*?/\\']", "_", f"{number} {stage} {sheet.name}")[:31]
            if len(sheet.table) > CSV_ROWS:
                rows.append(
                    (title, f"{sheet.table.caption} Too long for a sheet: see {sheet.file}.")
                )
            else:
                rows.append((title, sheet.table.caption))
                _write_sheet(book, book.add_worksheet(title), sheet, bold)
        for row, (name, text) in enumerate(rows):
            front.write_string(row, 0, name, bold)
            front.write_string(row, 1, text)
    return file.getvalue()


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
