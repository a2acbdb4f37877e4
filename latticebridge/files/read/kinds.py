"""What kind of file a source is, from its name, its content and its neighbours. A doubt is always voiced."""

import re

from latticebridge.files.read.options import ReadingOptions, ReleaseOptions
from latticebridge.files.read.source import Source
from latticebridge.model.errors import InputError
from latticebridge.model.names import choose
from latticebridge.model.text.wording import option
from latticebridge.runtime.notes import note, warn

FORMATS = ("table", "4ti2", "latte", "vertices", "polylib", "normaliz")
_BY_SUFFIX = {".toml": "release", ".mat": "4ti2", ".lat": "4ti2", ".ine": "cdd", ".ext": "cdd"}
_BY_SUFFIX |= {".mod": "4ti2", ".polylib": "polylib"}
_LATTE_SUFFIXES = (".latte", ".hrep", ".equ")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".tab", ".prn")
_OF_FOURTI2_ALONE = (".mat", ".lat", ".rhs", ".sign", ".rel", ".lb", ".ub", ".zsol", ".weights")
_CDD = re.compile(rb"^\s*begin\s+[0-9]+\s+[0-9]+\s+(?:integer|rational|real)\s", re.MULTILINE)
_CDD_PREAMBLE = 20_000  # bytes of comments before `begin`
_NORMALIZ = re.compile(rb"(?:\xef\xbb\xbf)?(?:\s|/\*(?:(?!\*/).)*+\*/)*+amb_space\s", re.DOTALL)
_COMMENT = re.compile(rb"#.*")
_KEYWORD = re.compile(rb"\b(?:linearity|nonnegative)\s+[0-9]")
_NUMBERS = re.compile(rb"(?:\xef\xbb\xbf)?[0-9\s+/-]*")


def kind_of(source: Source, how: ReadingOptions, wanted: str = "points") -> str:
    """One of `FORMATS`, "cdd" or "release". What is `wanted` of the file is "points", "moves" or a "table"."""
    data = source.read(source.name)
    is_cdd = bool(_CDD.search(data, 0, _CDD_PREAMBLE))
    if how.format is not None:
        chosen = choose(how.format, FORMATS, "format")
        return "cdd" if is_cdd and chosen in ("latte", "vertices") else chosen
    if source.suffix in _BY_SUFFIX or is_cdd:
        return _BY_SUFFIX.get(source.suffix, "cdd")
    if _NORMALIZ.match(data) or (source.suffix == ".in" and source.header and data.rstrip()[-1:].isalpha()):
        return "normaliz"
    if source.suffix not in TABLE_SUFFIXES and b"#" in data and _may_be_polylib(_COMMENT.sub(b"", data)):
        note(f"{source.name} was read as a PolyLib matrix; {option('format')} names another format")
        return "polylib"
    if "vrep" in re.split(r"[^a-z]+", source.name.lower()) and (source.header or source.suffix == ".vrep"):
        return "vertices"
    if source.suffix in _LATTE_SUFFIXES or (source.header and _KEYWORD.search(data)):
        return "latte"
    if source.header is None:
        return "table"
    if any(source.companion(suffix) in source.files for suffix in _OF_FOURTI2_ALONE):
        return "4ti2"
    if source.suffix in _OF_FOURTI2_ALONE:
        raise InputError(f"{source.name} is one file of a 4ti2 project; name the project's .mat or .lat file")
    height, width = source.header
    is_matrix = bool(_NUMBERS.fullmatch(data)) and len(data.split()) == 2 + height * width
    if _asks_for_a_table(how) or wanted == "table":
        if is_matrix:
            warn(f"{source.name} was read as a table, but could be a tool's matrix; {option('format')} settles it")
        return "table"
    if not is_matrix and (source.suffix in TABLE_SUFFIXES or not _NUMBERS.fullmatch(data)) and source.suffix:
        return "table"
    if wanted == "moves":
        raise InputError(
            f"{source.name} could be 4ti2's matrix or LattE's inequalities; "
            f"say which with {option('format', '4ti2')} or {option('format', 'latte')}"
        )
    if _may_be_polylib(data):
        warn(f"{source.name} was read as LattE's inequalities; if it is PolyLib's, use {option('format', 'polylib')}")
    note(f"{source.name} was read as LattE's inequalities; {option('format')} names another format")
    return "latte"


def _may_be_polylib(data: bytes) -> bool:
    """A header, and then rows that each start with 0 or 1."""
    words = data.split() if _NUMBERS.fullmatch(data) else []
    if len(words) < 5 or not all(word.isdigit() and len(word) < 9 for word in words[:2]) or int(words[1]) < 3:
        return False
    end = 2 + int(words[0]) * int(words[1])
    return len(words) >= end and set(words[2 : end : int(words[1])]) <= {b"0", b"1"}


def _asks_for_a_table(how: ReadingOptions) -> bool:
    return bool(how.layout) or (
        isinstance(how, ReleaseOptions) and bool(how.release or how.rates or how.total is not None)
    )
