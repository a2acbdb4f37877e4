"""Tables as programs print them: Markdown and other boxes, Stata's and SAS's crosstabs, and R's slices."""

import html
import re

from latticebridge.model.errors import InputError
from latticebridge.model.releases.other_readings import Unused
from latticebridge.model.text.numbers import parse_number
from latticebridge.runtime.notes import note

Rows = list[tuple[int, list[str]]]

_RULE = re.compile(r"[ |+:=-]*(--|==|:-|-:)[ |+:=-]*|[ |]*-[ ]*\|[ |-]*")
_BOX = re.compile("[\u2500-\u257f]")
_BOLD = re.compile(r"(\*\*|__)(.+?)\1")
_ESCAPED = re.compile(r"\\([^\w\s]|_)")
_SLICE = re.compile(r", , (.+)")
_SAS_TITLE = re.compile(r"Table (?:\d+ )?of (\S+) by (\S+)")
_OPENING = 20_000  # characters, within which such a table starts


def rows(text: str, unused: list[Unused]) -> Rows | None:
    """None for any other text. Figures that are passed over are added to `unused`."""
    if is_drawn := bool(_BOX.search(text, 0, _OPENING)):
        text = _BOX.sub(lambda sign: "|" if sign[0] in "│┃║┆┊" else "-" if sign[0] in "─━═┄┈" else "+", text)
    if is_drawn and "|" not in text:
        lines = [(number, line.strip()) for number, line in enumerate(text.split("\n"), 1)]
        return [(number, re.split("  +", line)) for number, line in lines if not _RULE.fullmatch(line)]
    opening = [line.strip() for line in text[:_OPENING].split("\n")]
    if any(map(_SLICE.fullmatch, opening[:5])) and " = " in text[:_OPENING]:
        return _r_slices(list(enumerate(text.split("\n"), 1)))
    if not any(_RULE.fullmatch(line) and set(line) & set("|+") for line in opening) or "|" not in text[:_OPENING]:
        return None
    lines = [(number, line.strip()) for number, line in enumerate(text.split("\n"), 1)]
    rule = next((k for k, (_, line) in enumerate(lines) if re.fullmatch(r"-+\+[-+]*", line)), None)
    if (
        rule
        and not is_drawn
        and lines[rule - 1][1].count("|")
        and not _is_sql(lines[rule - 1][1], lines[rule][1], text)
    ):
        return _crosstab(lines, rule, unused)
    return [(number, _boxed(line)) for number, line in lines if not _RULE.fullmatch(line)]


def _is_sql(header: str, rule: str, text: str) -> bool:
    """A bar between every two columns, and no row of totals without bars."""
    return header.count("|") == rule.count("+") and not re.search(r"^ *Total\b", text, re.MULTILINE)


def _boxed(line: str) -> list[str]:
    cells = re.split(r"(?<!\\)\|", line.removeprefix("|").removesuffix("|"))
    return [_ESCAPED.sub(r"\1", html.unescape(_BOLD.sub(r"\2", cell.strip()))) for cell in cells]


def _crosstab(lines: list[tuple[int, str]], rule: int, unused: list[Unused]) -> Rows:
    """Stata's or SAS's. A row's first line holds its counts, and any lines under it hold percentages."""
    titles = [match for _, line in lines if (match := _SAS_TITLE.search(line))]
    if len(titles) > 1:
        raise InputError("the file holds several tables; keep one, or export the counts in long form")
    number, header = lines[rule - 1]
    corner, _, heads = header.partition("|")
    above = lines[rule - 2][1] if rule > 1 else ""
    name = titles[0][2] if titles else above[1:].strip() if above.startswith("|") else "Column"
    body: Rows = []
    for row, line in lines[rule + 1 :]:
        if not line and body and body[-1][1][0] == "Total":
            break
        label, bar, rest = line.partition("|")
        if not bar and line.startswith("Total"):
            label, rest = "Total", line.removeprefix("Total")
        cells = rest.replace("|", " ").split()
        if label.strip() and cells:
            body.append((row, [label.strip(), *cells]))
        elif cells and any(map(parse_number, cells)):
            unused.append(Unused(" ".join(cells), f"row {row}"))
            note("only the first line of each row was read; those under it were taken for percentages")
    width = len(body[0][1]) - 1 if body else 0
    splits = ([level.strip() for level in re.split(gap, heads) if level.strip()] for gap in (r"\||  +", r"[| ]+"))
    levels = next((levels for levels in splits if len(levels) == width), None)
    if levels is None:
        raise InputError(f"row {number}: cannot tell which label heads which column")
    if levels[:2] in (["Freq.", "Percent"], ["Frequency", "Percent"]):
        return [(number, [corner.strip(), "count"]), *((row, cells[:2]) for row, cells in body)]
    return [(number, [f"{titles[0][1] if titles else corner.strip()}\\{name}", *levels]), *body]


def _r_slices(lines: list[tuple[int, str]]) -> Rows:
    """R prints a table of three or more variables as two-way slices."""
    found: Rows = []
    filled = [(number, line.strip()) for number, line in lines if line.strip()]
    starts = [k for k, (_, line) in enumerate(filled) if _SLICE.fullmatch(line)]
    for start, end in zip(starts, [*starts[1:], len(filled)], strict=True):
        pairs = [part.partition(" = ")[::2] for part in re.split(r", (?=\S* = )", filled[start][1][4:])]
        if end - start < 4:
            raise InputError(f"row {filled[start][0]}: a slice needs its variables' names, a header and some rows")
        (number, header), column = filled[start + 2], filled[start + 1][1]
        row, *levels = header.split()
        head = [*(name.strip() or f"Slice{k}" for k, (name, _) in enumerate(pairs, 1)), f"{row}\\{column}", *levels]
        if found and head != found[0][1]:
            raise InputError(f"row {number}: this slice has another header than the first")
        found = found or [(number, head)]
        for number, line in filled[start + 3 : end]:
            cells = line.rsplit(maxsplit=len(levels))
            if len(cells) <= len(levels) or not all(map(parse_number, cells[1:])):
                raise InputError(f"row {number} does not have a label and {len(levels)} counts")
            found.append((number, [*(level for _, level in pairs), *cells]))
    return found
