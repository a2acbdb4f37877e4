"""Numbers and masked counts as people write them, read without rounding."""

import re
import unicodedata
from dataclasses import dataclass
from fractions import Fraction

MISSING = frozenset({"", "na", "nan", "<na>", "n/a", "#n/a", "null"})

_DECIMAL = re.compile(r"([+-]?)([0-9]*)(?:\.([0-9]*))?(?:[eE]([+-]?[0-9]{1,2}))?")
_FRACTION = re.compile(r"([0-9]+) ?/ ?([0-9]+)")
_MASK = re.compile(r"(<=|>=|<|>)? ?([0-9]+)(?: ?(?:-|\.\.) ?([0-9]+)|(\+))?")
_SIGNS = str.maketrans({"−": "-", "–": "-", "≤": "<=", "≥": ">=", "’": "'", "⁄": "/"})
_LONGEST = 200


@dataclass(frozen=True)
class Number:
    """`places` is how many decimals are shown, and None for a fraction."""

    value: Fraction
    places: int | None
    significant: int = 0
    percent: bool = False

    @property
    def proportion(self) -> Fraction:
        return self.value / 100 if self.percent else self.value


def parse_number(text: str, decimal_mark: str = ".") -> Number | None:
    """Read "12", "1,234", "1.2e3", "9.3%" or "3/5"; None for anything else."""
    text = _plain(text)
    if len(text) > _LONGEST:
        return None
    if fraction := _FRACTION.fullmatch(text):
        return Number(Fraction(int(fraction[1]), int(fraction[2])), None) if int(fraction[2]) else None
    percent = text.endswith("%")
    text = text.removesuffix("%").rstrip()
    separator = "," if decimal_mark == "." else "."
    whole, mark, rest = text.partition(decimal_mark)
    if re.fullmatch(rf"[+-]?[1-9][0-9]{{0,2}}([{separator} '])[0-9]{{3}}(\1[0-9]{{3}})*", whole):
        whole = re.sub(r"[,. ']", "", whole)
    elif separator in whole:
        return None
    match = _DECIMAL.fullmatch(whole + ("." if mark else "") + rest)
    if not match or not (match[2] or match[3]):
        return None
    decimals = match[3] or ""
    places = len(decimals) - int(match[4] or 0)
    value = int(match[1] + match[2] + decimals) / Fraction(10) ** places
    return Number(value, max(places, 0), len((match[2] + decimals).strip("0")), percent)


def exact_value(value: object) -> Fraction | None:
    """A number, or its text. A float is taken as the decimal that it prints as."""
    if isinstance(value, Fraction):
        return value
    number = parse_number(str(value))
    return number.value if number else None


def parse_mask(text: str) -> tuple[int, int | None] | None:
    """The range that "<5", ">=10", "3-7", "10+" or "*" allows; None for anything else."""
    text = _plain(text)
    if text == "*":
        return 0, None
    match = _MASK.fullmatch(text) if len(text) <= _LONGEST else None
    if not match or sum(bool(match[k]) for k in (1, 3, 4)) != 1:
        return None
    number = int(match[2])
    if match[3]:
        return number, int(match[3])
    return {"<": (0, number - 1), "<=": (0, number), ">": (number + 1, None)}.get(match[1], (number, None))


def is_missing(text: str) -> bool:
    return text.casefold() in MISSING


def _plain(text: str) -> str:
    if text.isascii():
        return text.strip()
    # A superscript is a footnote mark, which NFKC would turn into one more digit.
    folded = (c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in text)
    return "".join(folded).translate(_SIGNS).strip()
