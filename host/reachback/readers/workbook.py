"""Excel workbooks, with the nodes on one sheet, the links on another, or just one of the two."""

from __future__ import annotations

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from decimal import Decimal
from typing import Any

from reachback import limits
from reachback.errors import InputError
from reachback.formats import some_of
from reachback.readers.delimited import read_table
from reachback.readers.draft import Draft
from reachback.readers.source import Source
from reachback.readers.table import Exact, Row, find_table
from reachback.readers.xml_records import count_elements, entities_refused, refuse_deep


def recognise(source: Source) -> bool:
    return source.data.startswith(b"PK\x03\x04")


def read(source: Source, draft: Draft) -> None:
    import openpyxl  # takes longer to import than most files take to read

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which we do not need
        with _damage_reported(draft):
            _check_archive(source)
            book = openpyxl.load_workbook(
                io.BytesIO(source.data), read_only=True, data_only=True, keep_links=False
            )
        with closing(book):
            read_sheets = [_read_sheet(s, source, draft) for s in _chosen(book.worksheets, draft)]
    draft.file = source.path
    if not any(read_sheets):
        raise draft.error(
            "no sheet has a header that is understood",
            "Head the columns src, dst, pdr or id, x, y, or name them with --column",
        )


@contextmanager
def _damage_reported(draft: Draft) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # openpyxl lets errors of every kind out of a damaged file
        cure = "Open it in a spreadsheet, and save it again as .xlsx or CSV"
        raise draft.error("this is not a whole .xlsx workbook", cure) from error


def _check_archive(source: Source) -> None:
    with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        # zipfile never unpacks more than the size that a part declares.
        limits.BYTES.check(sum(part.file_size for part in archive.infolist()), source.path)
        elements = 0
        for part in archive.infolist():
            content = archive.read(part).replace(b"\0", b"")  # a part may be in UTF-16
            if b"<!ENTITY" in content:
                raise entities_refused(source.path)
            elements += count_elements(content)
            limits.XML_ELEMENTS.check(elements, source.path)
            if part.filename.endswith((".xml", ".rels")):
                refuse_deep(content, source.path)


def _chosen(sheets: list[Any], draft: Draft) -> list[Any]:
    names = draft.options.get("sheets")
    if not names:
        shown = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
        draft.leave_out("hidden sheets", len(sheets) - len(shown))
        return shown
    draft.used_options.add("--sheet")
    by_name = {sheet.title.strip().casefold(): sheet for sheet in sheets}
    for name in names:
        if name.strip().casefold() not in by_name:
            titles = some_of([sheet.title for sheet in sheets])
            raise draft.error(f"there is no sheet {name!r}", f"Name one of {titles}")
    return [by_name[name.strip().casefold()] for name in names]


def _read_sheet(sheet: Any, source: Source, draft: Draft) -> bool:
    draft.file = f"{source.path}, sheet {sheet.title}"
    table = find_table(_rows(sheet, draft), draft.options.get("columns") or {})
    if table is None:
        draft.note(f"The sheet {sheet.title!r} has no header that is understood, and is not used.")
        return False
    draft.note(
        f"The sheet {sheet.title!r} lists {table.kind}, with its header in row {table.line}."
    )
    read_table(table, draft, cure="Choose with --sheet NAME, once for each sheet to read")
    return True


def _rows(sheet: Any, draft: Draft) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs state a wrong size
    cells = 0
    with _damage_reported(draft):
        for number, row in enumerate(sheet.iter_rows(), 1):
            limits.LINES.check(number, draft.file)
            if row:
                cells += len(row)
                limits.CELLS.check(cells, draft.file)
                yield number, [_text(cell) for cell in row]


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    if "%" in cell.number_format.replace('"%"', "").replace("\\%", ""):
        return Exact(f"{Decimal(repr(value)).scaleb(2):f}%")
    return Exact(repr(value))
