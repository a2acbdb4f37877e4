"""One sheet of a workbook. openpyxl and xlrd see error values; calamine is quicker, and reads .ods too."""

import datetime
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from latticebridge.model.errors import InputError, LatticeBridgeError, TooLargeError, ToolMissingError
from latticebridge.model.names import choose, listed
from latticebridge.model.text.wording import option

MAX_UNPACKED_BYTES = 500_000_000
MAX_SHEET_CELLS = 20_000_000
_LARGE_BYTES = 500_000  # unpacked: a tenth of a second for openpyxl
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_FAR_CELL = re.compile(rb'<c r="(?:[A-Z]{3}|[A-Z]{2}[0-9]{6})')
_RECALCULATE = re.compile(rb'fullCalcOnLoad="(?:1|true)"')


def needed(module: str, extra: str, what: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise ToolMissingError(
            f"reading {what} needs {module.partition('.')[0]}: `pip install 'latticebridge[{extra}]'`"
        ) from None


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLD_EXCEL))


def rows(data: bytes, sheet: str | None) -> list[list[Any]]:
    try:
        if data.startswith(_OLD_EXCEL):
            return _by_xlrd(data, sheet)
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if (size := sum(member.file_size for member in archive.infolist())) > MAX_UNPACKED_BYTES:
                raise TooLargeError(f"the workbook unpacks to {size:,} bytes, and the limit is {MAX_UNPACKED_BYTES:,}")
            is_quick = size > _LARGE_BYTES and find_spec("python_calamine") and _is_plain(archive)
            if is_quick or "content.xml" in archive.namelist():
                return _by_calamine(data, sheet)
        return _by_openpyxl(data, sheet)
    except (LatticeBridgeError, MemoryError):
        raise
    except Exception as error:  # the libraries let through whatever their XML and zip readers raise
        raise InputError(
            f"cannot read this as an .xlsx, .xls or .ods workbook (is it damaged, or encrypted?): {error}"
        ) from None


def cell_text(value: Any) -> str:
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value)
    if value is None or str(value) in ("nan", "NaT", "<NA>"):
        return ""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else f"{value:.15g}"  # the digits that spreadsheets keep
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return str(value)


def _is_plain(archive: zipfile.ZipFile) -> bool:
    """With no formula or error value, which calamine hides, and no far cell, up to which it would fill the memory."""
    for name in archive.namelist():
        if name.startswith("xl/worksheets/") and name.endswith(".xml"):
            text = archive.read(name)
            if (
                b"<sheetData" not in text
                or any(mark in text for mark in (b"<f>", b"<f ", b't="e"'))
                or _FAR_CELL.search(text)
            ):
                return False
    return True


def _chosen(names: list[str], sheet: str | None, is_filled: Callable[[str], bool]) -> str:
    if sheet is not None:
        return choose(sheet, names, "sheet")
    filled = names if len(names) == 1 else list(filter(is_filled, names))
    if len(filled) > 1:
        raise InputError(f"the workbook has several sheets ({listed(filled, 10)}); choose one with {option('sheet')}")
    return (filled or names)[0]


def _by_xlrd(data: bytes, sheet: str | None) -> list[list[Any]]:
    xlrd = needed("xlrd", "sheets", "an .xls workbook")
    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO())
    page = book.sheet_by_name(_chosen(book.sheet_names(), sheet, lambda name: book.sheet_by_name(name).nrows > 0))
    meanings = {
        xlrd.XL_CELL_ERROR: xlrd.error_text_from_code.__getitem__,
        xlrd.XL_CELL_BOOLEAN: bool,
        xlrd.XL_CELL_DATE: lambda days: xlrd.xldate_as_datetime(days, book.datemode),
    }
    return [[meanings[c.ctype](c.value) if c.ctype in meanings else c.value for c in row] for row in page.get_rows()]


def _by_calamine(data: bytes, sheet: str | None) -> list[list[Any]]:
    book = needed("python_calamine", "sheets", "an .ods workbook").CalamineWorkbook.from_filelike(io.BytesIO(data))
    page = book.get_sheet_by_name(
        _chosen(book.sheet_names, sheet, lambda name: book.get_sheet_by_name(name).height > 0)
    )
    if page.end and (page.end[0] + 1) * (page.end[1] + 1) > MAX_SHEET_CELLS:
        raise TooLargeError(f"the sheet has more than {MAX_SHEET_CELLS:,} cells")
    return list(page.to_python(skip_empty_area=False))


def _by_openpyxl(data: bytes, sheet: str | None) -> list[list[Any]]:
    openpyxl = needed("openpyxl", "xlsx", "a workbook")
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only) for only in (True, False)
        )
        for page in (*values.worksheets, *formulas.worksheets):
            page.reset_dimensions()  # some programs record a wrong size
        names = [page.title for page in values.worksheets]
        name = _chosen(names, sheet, lambda name: any(v is not None for row in formulas[name].values for v in row))
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            is_stale = any(
                _RECALCULATE.search(archive.read(part)) for part in archive.namelist() if part.endswith("workbook.xml")
            )
        return _cells(values[name], formulas[name], is_stale)


def _cells(values: Any, formulas: Any, is_stale: bool) -> list[list[Any]]:
    """A program that cannot compute saves no value, or saves 0 and marks the workbook as stale."""
    found, cells, results = [], 0, {}
    for number, (row, written) in enumerate(zip(values.values, formulas.values, strict=True), 1):
        if (cells := cells + len(row) + 1) > MAX_SHEET_CELLS:
            raise TooLargeError(f"the sheet has more than {MAX_SHEET_CELLS:,} cells")
        for column, (value, formula) in enumerate(zip(row, written, strict=True), 1):
            if value != formula and not (value is None and '""' in str(formula)):
                results[number, column] = value
        found.append(list(row))
    is_unset = is_stale and not any(results.values())
    for (number, column), value in results.items():
        if value is None or is_unset:
            raise InputError(
                f"row {number}, column {column}: a formula has no saved value; open the workbook and save it"
            )
    return found
