"""What the entries of a published table allow: counts, rounded counts, and the marks that hide them."""

import re
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction

from latticebridge.files.read.words import BLANK_LEVEL
from latticebridge.model.errors import InputError
from latticebridge.model.names import choose
from latticebridge.model.releases.figures import Window
from latticebridge.model.text.numbers import is_missing, parse_mask, parse_number
from latticebridge.model.text.wording import advice, option
from latticebridge.runtime.notes import note

Limits = tuple[int, int | None]

_HIDING = re.compile(
    r"(?i)\*{1,3}|x{1,3}|\.{2,3}|…|[csd#~†]|\^|[\[(](c|s|d|x|redacted|suppressed)[\])]|redacted|suppressed|supp|n\.?p\.?"
)
_WITH_PERCENT = re.compile(r"(.+?) ?\((.{1,12}?)\)")
_RATE_LIMIT = re.compile(r"(<=|>=|<|>|≤|≥) ?(.+)")
_RATE_RANGE = re.compile(r"([0-9.,]+) ?%? ?[-–] ?([0-9.,]+ ?%?)")


def is_hiding(text: str) -> bool:
    return bool(_HIDING.fullmatch(text))


def count_and_percent(text: str) -> tuple[str, str] | None:
    """The two halves of "12 (54.5%)", either of which may be a mask."""
    match = _WITH_PERCENT.fullmatch(text) if text.endswith(")") else None
    if not match:
        return None
    count, percent = match.groups()
    is_count = parse_number(count) or parse_mask(count) or is_hiding(count) or count == "NA"
    is_percent = parse_number(percent) or parse_number(percent, ",") or rate_mask(percent) or percent in ("-", "NA")
    return (count, "*" if percent in ("-", "NA") else percent) if is_count and is_percent else None


def rate_mask(text: str, decimal_mark: str = ".", in_percent: bool = True) -> Window | None:
    """What ">95%", "10-19%" or "*" allows."""

    def share(written: str) -> Fraction | None:
        number = parse_number(written, decimal_mark)
        if number is None:
            return None
        return number.value / 100 if in_percent or number.percent else number.value

    if is_hiding(text):
        return Window(Fraction(0), Fraction(1))
    if (match := _RATE_LIMIT.fullmatch(text)) and (limit := share(match[2])) is not None:
        ends = (Fraction(0), limit) if match[1][0] in "<≤" else (limit, Fraction(1))
        return Window(*ends, {">": 1, "<": -1}.get(match[1], 0))
    if match := _RATE_RANGE.fullmatch(text):
        low, high = share(f"{match[1]}%" if match[2].endswith("%") else match[1]), share(match[2])
        return Window(low, high) if low is not None and high is not None and low < high else None
    return None


class Marks:
    """Reads counts, and remembers how, so that it can `report`."""

    def __init__(self, meanings: Sequence[str] = (), blank: str | None = None) -> None:
        self.hides_blanks = choose(blank or "zero", ("zero", "hidden"), "meaning of a blank") == "hidden"
        self.declared: dict[str, Limits] = {}
        self._met: Counter[tuple[str, Limits]] = Counter()
        for meaning in meanings:
            mark, limits = [*re.split(r"(?<![<>])=", meaning, maxsplit=1), ""][:2]
            parsed = (int(limits), int(limits)) if limits.strip().isdecimal() else parse_mask(limits)
            if not mark.strip() or parsed is None or (parsed[1] is not None and parsed[0] > parsed[1]):
                raise InputError(
                    f"{option('mask')} takes a mark and its range, as in 'x=1-4' or '-=0', not {meaning!r}"
                )
            self.declared[mark.strip()] = parsed

    def over(self, other: "Marks") -> "Marks":
        """With these meanings before the other's. What the result reads is reported here."""
        other.declared |= self.declared
        other.hides_blanks |= self.hides_blanks
        other._met = self._met
        return other

    def is_mask(self, text: str) -> bool:
        if is_missing(text) and self.hides_blanks and text[:1] != "#":
            return True
        return text in self.declared or is_hiding(text) or parse_mask(text) is not None

    def hides_count(self, text: str) -> bool:
        """Among counts, NA is a mask too. Among rates it is an empty group."""
        return self.is_mask(text) or (is_missing(text) and text[:1] not in ("", "#"))

    def limits(self, text: str, decimal_mark: str = ".", step: int = 1, times: int = 1) -> Limits:
        """A count that was rounded to `step` may have been a tie, either way."""
        if self.hides_count(text):
            low, high = self.declared.get(text or BLANK_LEVEL) or parse_mask(text) or (0, None)
            if high is None or low <= high:
                self._met[text, (low, high)] += times
                return low, high
        if text and parse_number(text, decimal_mark) is None:
            raise InputError(
                f"{text[:40]!r} is neither a count nor a mask such as '<5', '>=10', '3-7' or '*'; "
                f"{option('mask')} says what a mark means, as in {text[:40] + '=1-4'!r}"
            )
        count = count_in(text, decimal_mark)
        if count % step:
            raise InputError(f"{text[:40]!r} is not a multiple of the rounding step {step}")
        return (max(count - step // 2, 0), count + step // 2) if text else (0, 0)

    def report(self) -> None:
        for (text, (low, high)), times in self._met.most_common(12):
            meaning = f"{low} to {high}" if high is not None else f"{low} or more" if low else "any count"
            note(f"{repr(text) if text else 'a blank'} was read as {meaning} ({times:,} in all)")


def count_in(text: str, decimal_mark: str) -> int:
    """A blank is 0."""
    if not text or (text.isascii() and text.isdigit() and len(text) < 100):
        return int(text or 0)
    number = parse_number(text, decimal_mark)
    if number is None:
        how = advice(command_line="give it to `audit` or `count`, with no -r", python="read it with read_fiber")
        hint = (
            f"; a table with masks is itself the release, so {how}"
            if parse_mask(text) or is_hiding(text) or text == "NA"
            else ""
        )
        raise InputError(f"the count {text[:40]!r} is not a number{hint}")
    if number.value < 0:
        raise InputError(f"the count {text!r} is negative")
    if number.percent or number.places is None or number.value.denominator > 1:
        raise InputError(f"the count {text!r} is not a whole number")
    return int(number.value)


def count_step(step: object) -> int | None:
    """A whole number of 2 or more rounds counts, and anything else rates."""
    text = str(step)
    return int(text) if text.isdecimal() and len(text) < 100 and int(text) > 1 else None
