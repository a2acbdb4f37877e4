"""A protected table as an office lays it out, in CSV or in a workbook that holds nothing else."""

import datetime
import io
import itertools
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from latticebridge.analysis.protect.figures import Figures
from latticebridge.analysis.protect.hierarchies import Code, Hierarchy
from latticebridge.files.write.atomic import write_csv
from latticebridge.model.errors import InputError, ToolMissingError

TOTAL = "Total"
_WIDEST = 100  # columns, past which another variable runs across the top
_LONGEST_NUMBER = 15  # digits that a spreadsheet keeps
_NO_DATE = datetime.datetime(1980, 1, 1)


@dataclass(frozen=True)
class Layout:
    """The first `label_columns` of each row are labels. `order` has the hierarchies' axes, as they are printed."""

    header: list[str]
    rows: list[list[str]]
    label_columns: int
    order: list[int]
    is_crosstab: bool


def laid_out(figures: Figures, texts: Sequence[str]) -> Layout:
    """A crosstab with the totals last. Linked margins, and one hierarchy alone, stand in long form."""
    own = figures.hierarchies
    order = sorted(range(len(own)), key=lambda axis: figures.names.index(own[axis].names[0]))
    flat = [axis for axis in order if len(own[axis].names) == 1 and len(own) > 1 and figures.is_printed.all()]
    if flat:
        across = flat[-1] if figures.shape[flat[-1]] <= _WIDEST else min(flat, key=figures.shape.__getitem__)
        order = [*(axis for axis in order if axis != across), across]
    side = [own[axis] for axis in (order[:-1] if flat else order)]
    header = [name for hierarchy in side for name in hierarchy.names]
    columns = len(header)
    if flat:
        header[-1] += f" \\ {own[across].names[0]}"
        header += [_padded(own[across], code)[0] for code in own[across].codes]
    else:
        header.append(next(name for name in ("Count", "Freq", "Frequency") if name not in header))
    body = np.array(texts, dtype=object).reshape(figures.shape).transpose(order).reshape(-1, len(header) - columns)
    labels = itertools.product(*([_padded(hierarchy, code) for code in hierarchy.codes] for hierarchy in side))
    rows = [[*itertools.chain(*codes), *row] for codes, row in zip(labels, body.tolist(), strict=True) if row[0]]
    return Layout(header, rows, columns, order, bool(flat))


def _padded(hierarchy: Hierarchy, code: Code) -> list[str]:
    return [*code, *[TOTAL] * (len(hierarchy.names) - len(code))]


def as_csv(layout: Layout) -> bytes:
    text = io.StringIO()
    write_csv(text, layout.header, layout.rows)
    return text.getvalue().encode()


def workbook_library() -> Any:
    try:
        import openpyxl
    except ImportError:
        raise ToolMissingError("a workbook needs openpyxl: install the extra, with `pip install openpyxl`") from None
    return openpyxl


def as_workbook(layout: Layout) -> bytes:
    """With no author and no date, so that one table gives the same bytes."""
    openpyxl = workbook_library()
    book = openpyxl.Workbook()
    sheet, bold, right = book.active, openpyxl.styles.Font(bold=True), openpyxl.styles.Alignment(horizontal="right")
    sheet.title, sheet.freeze_panes = "Table", sheet.cell(2, layout.label_columns + 1)
    for number, row in enumerate([layout.header, *layout.rows], 1):
        for column, text in enumerate(row):
            is_figure = column >= layout.label_columns
            is_count = number > 1 and is_figure and text.isdigit() and len(text) <= _LONGEST_NUMBER
            try:
                cell = sheet.cell(number, column + 1, int(text) if is_count else text)
            except openpyxl.utils.exceptions.IllegalCharacterError:
                raise InputError(f"a workbook cannot hold the label {text!r}; write CSV instead") from None
            cell.data_type = "n" if is_count else "s"  # never a formula
            if is_figure and not is_count:
                cell.alignment = right
            if number == 1 or TOTAL in row[: layout.label_columns]:
                cell.font = bold
    for column, texts in enumerate(zip(layout.header, *layout.rows, strict=True), 1):
        sheet.column_dimensions[openpyxl.utils.get_column_letter(column)].width = max(*map(len, texts), 6) + 2
    book.properties.creator, book.properties.created, book.properties.modified = None, _NO_DATE, _NO_DATE
    dated, undated = io.BytesIO(), io.BytesIO()
    openpyxl.writer.excel.ExcelWriter(book, zipfile.ZipFile(dated, "w")).save()
    with zipfile.ZipFile(dated) as source, zipfile.ZipFile(undated, "w") as target:
        for name in source.namelist():
            target.writestr(zipfile.ZipInfo(name), source.read(name), zipfile.ZIP_DEFLATED)
    return undated.getvalue()
