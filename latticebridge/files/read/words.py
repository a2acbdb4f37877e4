"""What a label or a heading suggests. Names are evidence; the sums decide in `readings`."""

import re
from enum import IntEnum

COUNT_NAMES = frozenset({"count", "counts", "freq", "frequency", "obs_value"})
LIKELY_COUNT_NAMES = frozenset(
    "n value cases number weight total size 0 observed persons people population freq. wt".split()  # noqa: SIM905
)
BLANK_LEVEL = "(blank)"

BASE = re.compile(r"(?i)\(?(total |unweighted )?(n|base|bases|denominator|sample size)\)?|(base|total) ?\(n\)")
SIZE = re.compile(r"(?i)\bn ?= ?([0-9]+(?:[., '][0-9]{3})*)\b")
CODE = re.compile(r"(?i)(.*[ ._])?(code|id|fips|zip)")
RATE = re.compile(r"(?i)%|\b(rate|percent(age)?|pct|share|proportion)\b")
NO_COUNT = re.compile(
    r"(?i)(.*[ ._])?(code|id|fips|zip|rank)|(mean|median|rate per)\b.*|population|avg\.?|sd|ratio|p[ ._-]?value"
    r"|(of which|thereof|davon|darunter|dont)[ :].*|(%|percent(age)?)( .*)?"
)
TOTAL_WORD = re.compile(
    r"(?i)\b(sub)?(total[eit]?|totaux|totaal|summ[ae]|somm[ae]|suma|razem|ogółem|celkem|spolu|ukupno|összesen)\b"
    r"|gesamt|yhteensä|\bi alt\b|samtals|toplam|jumlah|итог|всего|усього|разом|σύνολο"
    r"|合計|合计|总计|總計|小計|小计|총계|합계|المجموع|סה.כ|कुल"
)
_TOTALS = frozenset({"all", "total", "totals", "sum", "grand total", "subtotal", "row total", "column total"})
_TOTAL_ALONE = re.compile(r"(?i)|base|persons|people|ensemble|combined|tot\.?|[σ∑]|計|계")
_WEAK_WORD = re.compile(r"(?i)(all|both|any|sum)\b.*|n|_?t|tous|todos|alle")  # these are ordinary levels too
_STATED = re.compile(r"(?i)overall|(.+[ ,:-]\(?)?(sub-?)?total\)?|sub-?total[ ,:-].+")
_STEM = re.compile(r"(?i)(.+?)[ ,:-]+\(?(?:(?:sub-?)?total|all)\)?|(?:(?:sub-?)?total|all)[ ,:-]+(.+)")
_BRACKETED_SIZE = re.compile(rf"(?i),? ?\(?{SIZE.pattern[4:]}\)?$")


class Hint(IntEnum):
    """How strongly a label says that its line is a sum."""

    NONE = 0
    WEAK = 1
    NAMED = 2
    STATED = 3


def is_total(label: str) -> bool:
    """Whether it is the plain name of the sum of all levels."""
    return len(label) < 16 and label.casefold().removesuffix(":") in _TOTALS


def hint_of(label: str) -> Hint:
    label = _BRACKETED_SIZE.sub("", label) if "=" in label else label
    if is_total(label) or _STATED.fullmatch(label):
        return Hint.STATED
    if TOTAL_WORD.search(label) or _TOTAL_ALONE.fullmatch(label):
        return Hint.NAMED
    return Hint.WEAK if _WEAK_WORD.fullmatch(label) or BASE.fullmatch(label) else Hint.NONE


def stem_of(label: str) -> str | None:
    """The "North" of "North total" or of "All North"."""
    match = _STEM.fullmatch(label)
    return match and (match[1] or match[2])
