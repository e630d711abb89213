"""CSV and xlsx in which text stays text when a spreadsheet opens them."""

import io
from collections.abc import Callable, Mapping
from datetime import datetime
from functools import partial
from typing import Any

import polars as pl
import xlsxwriter
from xlsxwriter.worksheet import Worksheet

from snd_pipeline.report.palette import ACCENT

_FORMULA_START = r"^(\s*[=+\-@]|[\t\r])"
_NO_DATE = datetime(1980, 1, 1)
"""Stands in for the time of writing, so that equal tables give equal bytes."""
_WIDEST_COLUMN = 60


def to_csv(frame: pl.DataFrame) -> bytes:
    """Write UTF-8 with the mark by which Excel knows it.

    CSV has no types, so an apostrophe goes before text that would be taken for a formula.
    """
    guarded = frame.with_columns(pl.col(pl.String).str.replace(_FORMULA_START, "'$1"))
    return guarded.write_csv(quote_style="non_numeric").encode("utf-8-sig")


def to_xlsx(sheets: Mapping[str, pl.DataFrame]) -> bytes:
    """Write a sheet per frame, with filters and a header that stays in view and on every page."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as workbook:
        workbook.set_properties({"created": _NO_DATE})
        header = workbook.add_format({"bold": True, "font_color": "white", "bg_color": ACCENT})
        for title, frame in sheets.items():
            sheet = workbook.add_worksheet(title)
            sheet.write_row(0, 0, frame.columns, header)
            for number, column in enumerate(frame):
                _write_column(sheet, number, column)
                lengths = column.cast(pl.String).str.len_chars().drop_nulls().unique()
                letters = max([len(column.name), *lengths])
                sheet.set_column(number, number, min(letters + 3, _WIDEST_COLUMN))
            sheet.autofilter(0, 0, frame.height, frame.width - 1)
            sheet.freeze_panes(1, 2 if "name" in frame.columns else 0)
            sheet.set_landscape()
            sheet.fit_to_pages(1, 0)
            sheet.repeat_rows(0)
    return file.getvalue()


def _write_column(sheet: Worksheet, number: int, column: pl.Series) -> None:
    """Choose the writer once. Asking for each cell's type is slow in a large city."""
    write: Callable[[int, int, Any], object] = partial(_write_text, sheet)
    if column.dtype == pl.Boolean:
        write = sheet.write_boolean
    elif column.dtype.is_numeric():
        write = sheet.write_number
    for row, value in enumerate(column.to_list(), 1):
        if value is not None:
            write(row, number, value)


def _write_text(sheet: Worksheet, row: int, column: int, text: str) -> int:
    """Write text as such. By itself XlsxWriter finds formulas, links and its own markup in it."""
    if text.startswith("<r>"):
        return sheet.write_rich_string(row, column, text[0], text[1], text[2:])
    return sheet.write_string(row, column, text)
