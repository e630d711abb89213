"""The tables in a file of any form."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import polars as pl

from snd_pipeline.ingest.files.decoding import utf8_blocks
from snd_pipeline.ingest.files.delimited import delimited_sheet
from snd_pipeline.ingest.files.json_tables import is_json, json_sheets
from snd_pipeline.ingest.files.sheet import (
    HEADER_ROWS,
    SAMPLE_ROWS,
    Sheet,
    distinct_names,
    find_header,
    frame_chunks,
    header_names,
    sample_of,
    spread,
)
from snd_pipeline.ingest.files.unpacking import Member, damage_reported, skipped_by_setting, unpack
from snd_pipeline.ingest.files.xml_tables import is_xml, xml_sheets
from snd_pipeline.ingest.notes import Note, Notes
from snd_pipeline.ingest.values import clean
from snd_pipeline.settings.reading import Reading

_PARQUET_CHUNK_ROWS = 2_000_000
_TABLE_SUFFIX = re.compile(r"\.(csv|tsv|jsonl|ndjson|xlsx?|parquet|zip|gz)$", re.I)


def read_sheets(path: Path, timezone: str | None, reading: Reading) -> Iterator[Sheet | Note]:
    """Yield each table in a file, or a note on why a part of it is skipped."""
    for member in unpack(path, reading):
        yield from member_sheets(member, timezone, reading)


def member_sheets(
    member: Member | Note, timezone: str | None, reading: Reading
) -> Iterator[Sheet | Note]:
    """Yield each table in an unpacked file."""
    if isinstance(member, Note):
        yield member
    elif member.form == "workbook":
        yield from _workbook_sheets(member, reading)
    elif member.form == "parquet":
        yield _parquet_sheet(member)
    else:
        notes = Notes(member.source)
        blocks = utf8_blocks(member.stream, reading.encoding, timezone, notes)
        yield from text_sheets(blocks, notes, reading)


def text_sheets(blocks: Iterator[bytes], notes: Notes, reading: Reading) -> Sequence[Sheet | Note]:
    """Return the tables in decoded text."""
    source, first = notes.source, next(blocks, b"")
    opening = first[:4096].lstrip()
    if not opening:
        is_binary = notes and not first and notes[-1].level == "warning"
        return [notes[-1] if is_binary else Note(source, "warning", "Skipped: it is empty.")]
    sheets: Sequence[Sheet | Note] = []
    if is_json(opening):
        sheets = json_sheets(first, blocks, notes)
    elif not is_xml(opening):
        sheets = list(filter(None, [delimited_sheet(first, blocks, notes)]))
    elif not re.search(rb"<(!doctype )?html\b", opening, re.I):
        sheets = xml_sheets(first, blocks, notes)
    if len(sheets) > 1:
        return [skipped_by_setting(sheet.source, reading) or sheet for sheet in sheets]
    if not sheets and _TABLE_SUFFIX.search(source):
        return [Note(source, "warning", "Skipped: it holds no table. Did a download fail?")]
    return sheets or [Note(source, "info", "Skipped: it holds no table.")]


def _workbook_sheets(member: Member, reading: Reading) -> Iterator[Sheet | Note]:
    import fastexcel

    with damage_reported(member.source, fastexcel.FastExcelError):
        workbook = fastexcel.read_excel(member.stream.read())
    for name in workbook.sheet_names:
        source = member.source if len(workbook.sheet_names) == 1 else f"{member.source}/{name}"
        if listed := skipped_by_setting(source, reading):
            yield listed
            continue
        with damage_reported(source, fastexcel.FastExcelError):
            cells = workbook.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
            grid = cells.to_polars()
        if grid.width > 1:
            yield _grid_sheet(grid, source)
        elif sheet := _unsplit_sheet(grid, source):
            yield sheet
        elif source == member.source:
            yield Note(source, "warning", "Skipped: the workbook holds no table.")
        else:
            yield Note(source, "info", "Skipped: the sheet holds no table.")


def _unsplit_sheet(grid: pl.DataFrame, source: str) -> Sheet | None:
    """A spreadsheet that expects another separator puts each line of a CSV file in one cell."""
    lines = grid.to_series().fill_null("").to_list() if grid.width else []
    sheet = delimited_sheet("\n".join([*lines, ""]).encode(), iter(()), Notes(source))
    return sheet if sheet and sheet.has_header and len(sheet.sample) > 3 else None


def _grid_sheet(grid: pl.DataFrame, source: str) -> Sheet:
    top = grid.head(HEADER_ROWS).rows()
    header = find_header(top)
    filled = grid.select(pl.any_horizontal(pl.all().str.contains(r"\S")).fill_null(False))
    lines = filled.to_series().arg_true()
    lines = lines if header is None else lines.filter(lines > header)
    body = grid[lines]
    body.columns = header_names(top, header, grid.width)
    return Sheet(
        sample_of(body.columns, body[list(spread(len(body)))].rows()),
        lambda columns: frame_chunks(body, columns, lines + 1),
        Notes(source),
        has_header=header is not None,
    )


def _parquet_sheet(member: Member) -> Sheet:
    errors = (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError)
    with damage_reported(member.source, *errors):
        table = pl.scan_parquet(member.stream if member.stream.seekable() else member.stream.read())
        while structs := [n for n, t in table.collect_schema().items() if t == pl.Struct]:
            table = table.unnest(structs, separator=".")
        plain = [
            name
            for name, dtype in table.collect_schema().items()
            if not dtype.is_nested() and dtype != pl.Binary
        ]
        names = distinct_names([clean(name) or "" for name in plain])
        columns = {name: pl.selectors.by_name(old) for name, old in zip(names, plain, strict=True)}
        count = table.select(pl.len()).collect().item()
        top = table.head(SAMPLE_ROWS).select(**columns).collect()
    rows = pl.DataFrame([_as_written(cells).cast(pl.String) for cells in top]).rows()

    def chunks(wanted: Sequence[str]) -> Iterator[pl.DataFrame]:
        for start in range(0, count, _PARQUET_CHUNK_ROWS):
            part = table.slice(start, _PARQUET_CHUNK_ROWS)
            with damage_reported(member.source, *errors):
                typed = part.select(**{name: columns[name] for name in wanted}).collect()
            lines = pl.int_range(start + 1, start + len(typed) + 1, eager=True)
            yield from frame_chunks(pl.DataFrame(list(map(_as_written, typed))), wanted, lines)

    return Sheet(sample_of(names, rows), chunks, Notes(member.source))


def _as_written(cells: pl.Series) -> pl.Series:
    """Make text of the types that the parsers do not take as they are."""
    if cells.dtype == pl.Duration:
        return (cells.dt.total_milliseconds().cast(pl.String) + " ms").alias(cells.name)
    if cells.dtype.is_float():
        # Pandas stores whole ids as floats as soon as one is missing.
        if (cells.head(SAMPLE_ROWS) % 1 > 0).fill_null(False).any() and not cells.is_nan().any():
            return cells
        cells = cells.fill_nan(None)
        whole = cells.cast(pl.Int64, strict=False)
        return whole if whole.eq_missing(cells).all() else cells
    is_kept = cells.dtype == pl.Datetime or cells.dtype.is_integer()
    return cells if is_kept else cells.cast(pl.String)
