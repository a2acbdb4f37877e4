"""One sheet of an .xlsx workbook, as text."""

import datetime
import io
import unicodedata
import warnings
import zipfile
from typing import Any

from latticebridge.model.errors import InputError, LatticeBridgeError, TooLargeError, ToolMissingError
from latticebridge.model.names import choose, listed
from latticebridge.model.wording import option

MAX_UNPACKED_BYTES = 500_000_000
MAX_SHEET_CELLS = 20_000_000


def rows(data: bytes, sheet: str | None) -> list[list[str]]:
    try:
        import openpyxl
    except ImportError:
        raise ToolMissingError(
            "reading a workbook needs openpyxl: install the extra, with `pip install openpyxl`"
        ) from None
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if (size := sum(member.file_size for member in archive.infolist())) > MAX_UNPACKED_BYTES:
                raise TooLargeError(f"the workbook unpacks to {size:,} bytes, and the limit is {MAX_UNPACKED_BYTES:,}")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only) for only in (True, False)
            )
            name = _chosen(values, sheet)
            return _cells(values[name], formulas[name])
    except LatticeBridgeError:
        raise
    except Exception as error:  # openpyxl lets through whatever its XML and zip readers raise
        raise InputError(f"cannot read this as an .xlsx workbook: {error}") from None


def _chosen(book: Any, sheet: str | None) -> str:
    if sheet is not None:
        return choose(sheet, book.sheetnames, "sheet")
    filled = [page.title for page in book.worksheets if any(v is not None for row in page.values for v in row)]
    if len(filled) > 1:
        raise InputError(f"the workbook has several sheets ({listed(filled, 10)}); choose one with {option('sheet')}")
    return filled[0] if filled else book.sheetnames[0]


def _cells(values: Any, formulas: Any) -> list[list[str]]:
    for page in (values, formulas):
        page.reset_dimensions()  # some programs record a wrong size
    found, cells = [], 0
    for number, (row, written) in enumerate(zip(values.values, formulas.values, strict=True), 1):
        if (cells := cells + len(row) + 1) > MAX_SHEET_CELLS:
            raise TooLargeError(f"the sheet has more than {MAX_SHEET_CELLS:,} cells")
        for column, (value, formula) in enumerate(zip(row, written, strict=True), 1):
            if value is None and formula is not None and '""' not in str(formula):
                raise InputError(
                    f"row {number}, column {column}: a formula has no saved value; open the workbook and save it"
                )
        found.append([_text(value) for value in row])
    return found


def _text(value: Any) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else f"{value:.15g}"  # the digits that spreadsheets keep
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return "" if value is None else unicodedata.normalize("NFC", str(value))
