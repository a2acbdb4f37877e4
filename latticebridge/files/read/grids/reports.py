"""Headers and footers that particular programs put around a crosstab: Excel's pivots, SPSS, and exports."""

import re

from latticebridge.files.read.grids.grid import Line
from latticebridge.model.errors import InputError
from latticebridge.model.releases.other_readings import Unused
from latticebridge.model.text.numbers import parse_number
from latticebridge.runtime.notes import note

_PIVOT = re.compile(r"(?i)(count|sum) of .+")
_SPSS_TITLE = re.compile(r"(.+) \* (.+) Crosstabulation")
_SPSS_STATISTIC = re.compile(r"Count|Expected Count|% (within|of) .+|.*Residual")
_TOP = 12  # lines


def plain_lines(lines: list[Line]) -> tuple[list[Line], list[Unused]]:
    """With the figures that were passed over."""
    end = next((k for k, line in enumerate(lines) if line.cells[:1] == ["---"] and not any(line.cells[1:])), None)
    if end is not None and end > 1 and not any(any(line.cells[1:]) for line in lines[end:]):
        note(f"skipped as a footer: row {lines[end].number} and all below it")
        lines = lines[:end]
    for k, line in enumerate(lines[:_TOP]):
        filled = [cell for cell in line.cells if cell]
        if len(filled) == 1 and (title := _SPSS_TITLE.fullmatch(filled[0])):
            return _spss(lines[k + 1 :], title[1], title[2])
        below = sum(map(bool, lines[k + 1].cells)) if k + 1 < len(lines) else 0
        if len(filled) == 2 < below and _PIVOT.fullmatch(filled[0]):
            caption = "" if filled[1] == "Column Labels" else filled[1]
            header = Line(line.number, [cell if cell == caption else "" for cell in line.cells])
            return [*lines[:k], header, *lines[k + 1 :]], []
    return lines, []


def _spss(lines: list[Line], rows: str, columns: str) -> tuple[list[Line], list[Unused]]:
    first = next((k for k, line in enumerate(lines) if next(filter(None, line.cells), "") == rows and k), None)
    if " * " in rows or first is None:
        raise InputError("of SPSS's crosstabs, those of two variables are read; export the cases or the counts instead")
    places = [k for k, cell in enumerate(lines[first].cells) if parse_number(cell)]
    header = lines[first - 1].cells + [""] * len(lines[first].cells)
    places = [k for k in places if header[k] or k == places[-1]]
    found, label = [Line(lines[first - 1].number, [f"{rows}\\{columns}", *(header[k] or "Total" for k in places)])], ""
    unused = []
    for line in lines[first:] if places else ():
        words = [cell for cell in line.cells[: places[0]] if cell]
        statistic = words.pop() if words and _SPSS_STATISTIC.fullmatch(words[-1]) else "Count"
        label = words[-1] if words else label
        if statistic == "Count":
            found.append(Line(line.number, [label, *((line.cells[k:] or [""])[0] for k in places)]))
            if label == "Total":
                break
        else:
            unused.append(Unused(statistic, f"row {line.number}"))
    return found, unused
