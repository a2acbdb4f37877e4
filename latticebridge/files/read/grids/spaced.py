"""Tables laid out with spaces: R's write.table, and write.ftable with or without quotes."""

import itertools
import re
from collections.abc import Iterator

from latticebridge.model.errors import InputError

_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*"|\S+')


def rows(text: str) -> Iterator[tuple[int, list[str]]]:
    lines = text.split("\n")
    first = next((k for k, line in enumerate(lines) if line.startswith("  ") and line.strip()), len(lines))
    names = next((k for k in range(first, len(lines)) if lines[k][:1].strip()), None)
    # In an ftable the row variables' names end before the indented column variables' begin.
    is_flat = names is not None and len(lines[names].rstrip()) <= len(lines[first]) - len(lines[first].lstrip())
    if names is None or not is_flat:
        return ((number, _tokens(line)) for number, line in enumerate(lines, 1))
    return _flat_table(lines, first, names)


def _tokens(line: str) -> list[str]:
    return [_unquoted(token) for token in _TOKEN.findall(line)]


def _unquoted(token: str) -> str:
    token = token.strip()
    return re.sub(r"\\(.)", r"\1", token[1:-1]) if len(token) > 1 and token[0] == token[-1] == '"' else token


def _flat_table(lines: list[str], first: int, names: int) -> Iterator[tuple[int, list[str]]]:
    """Labels may hold spaces, so columns are cut by position: labels align left and counts align right."""
    body = list(itertools.takewhile(str.strip, lines[names + 1 :]))
    if not body:
        raise InputError("the table has no data rows")
    indent = len(lines[first]) - len(lines[first].lstrip())
    starts = [
        token.start()
        for token in _TOKEN.finditer(lines[names])
        if not token.start()
        or (body[0][token.start() : token.start() + 1].strip() and all(line[token.start() - 1] == " " for line in body))
    ]
    ends = [token.end() for token in _TOKEN.finditer(body[0], indent)]

    def cut(line: str, edges: list[int]) -> list[str]:
        if any(len(line[edge - 1 : edge + 1].strip()) == 2 for edge in edges if edge):
            raise InputError(
                f"row {lines.index(line) + 1} is not aligned with the others, as R's write.ftable would be"
            )
        return [_unquoted(line[a:b]) for a, b in itertools.pairwise(edges)]

    header = [
        [_unquoted(name[0]), *[""] * (len(starts) - 1), *cut(line, [name.end(), *ends])]
        for line in lines[first:names]
        if (name := _TOKEN.search(line))
    ]
    row_names = cut(lines[names], [*starts, indent])
    if len(header) == 1:
        yield names + 1, [*row_names[:-1], f"{row_names[-1]}\\{header[0][0]}", *header[0][len(starts) :]]
    else:
        yield from enumerate([*header, row_names], first + 1)
    for number, line in enumerate(body, names + 2):
        counts = _tokens(line[indent:])
        if len(counts) != len(ends):
            raise InputError(f"row {number} has {len(counts)} counts, and the first row has {len(ends)}")
        yield number, cut(line, [*starts, indent]) + counts
    rest = names + 1 + len(body)
    yield from ((number, [line.strip()]) for number, line in enumerate(lines[rest:], rest + 1))
