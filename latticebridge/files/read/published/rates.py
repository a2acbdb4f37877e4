"""Rates that make no whole table of rates, each as a figure of its own: masked ones, and totals."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

from latticebridge.files.read.marks import rate_mask
from latticebridge.model.errors import InputError
from latticebridge.model.names import Variables, labels_of
from latticebridge.model.releases.figures import Rate, Selector, Subtotal, Window, place_of
from latticebridge.model.text.numbers import is_missing, parse_number

_PRINTED_DIGITS, _PRINTED_SLACK = 12, Fraction(1, 10**9)  # as for a whole table of rates


@dataclass(frozen=True)
class RateStyle:
    """How a table writes its rates. With no `step`, a decimal is rounded to the digits that the table shows."""

    in_percent: bool
    step: Fraction | None
    decimal_mark: str = "."

    @classmethod
    def of(cls, texts: list[str], step: Fraction | None, exact: bool, decimal_mark: str = ".") -> "RateStyle":
        numbers = [number for text in set(texts) if (number := parse_number(text, decimal_mark))]
        in_percent = any("%" in text for text in texts) or any(number.value > 1 for number in numbers)
        places = max((number.places or 0 for number in numbers), default=0)
        shown = Fraction(1, 10 ** (places + 2 if in_percent else places))
        return cls(in_percent, None if exact else step or shown, decimal_mark)

    def complement(self, text: str) -> str:
        number = parse_number(text, self.decimal_mark)
        if number is None:
            return text if is_missing(text) else "*"
        if number.places is None:
            return str(1 - number.value)
        digits = ((100 if self.in_percent else 1) - number.value) * 10**number.places
        return f"{Decimal(int(digits)).scaleb(-number.places):f}".replace(".", self.decimal_mark)

    def window(self, text: str) -> Window:
        number = parse_number(text, self.decimal_mark)
        if number is None:
            window = rate_mask(text, self.decimal_mark, self.in_percent)
            if window and self.step and not window.open_end:  # "10-19%" may be meant after rounding
                window = Window(
                    max(window.low - self.step / 2, Fraction(0)), min(window.high + self.step / 2, Fraction(1))
                )
        else:
            rate = number.value / 100 if self.in_percent and number.places is not None else number.value
            half = self.step / 2 if self.step and number.places is not None else Fraction(0)
            half = _PRINTED_SLACK if number.significant >= _PRINTED_DIGITS else half
            window = Window(max(rate - half, Fraction(0)), min(rate + half, Fraction(1))) if 0 <= rate <= 1 else None
        if window is None or not 0 <= window.low <= window.high <= 1:
            raise InputError(f"{text[:40]!r} is neither a rate such as '3/5', 0.6 or '60%' nor a mask such as '>95%'")
        return window


def rate_figures(
    texts: Mapping[tuple[str, ...], str],
    variables: Variables,
    of: tuple[str, ...],
    given: tuple[str, ...],
    style: RateStyle,
    allow_empty: bool,
) -> list[Subtotal | Rate]:
    """`texts` are keyed by the labels of `given` and then of `of`. A group with no rate or mask is empty."""
    select = Selector(variables)
    figures: list[Subtotal | Rate] = []
    for group in labels_of(variables, given):
        base = select(dict(zip(given, group, strict=True)))
        row = {level: texts.get(group + level, "0") for level in labels_of(variables, of)}
        if all(is_missing(text) or (not text.strip("0.,%") and text[0] == "0") for text in row.values()):
            figures.append(Subtotal(base, 0, 0))
            continue
        windows = {level: style.window(text) for level, text in row.items()}
        if not sum(w.low for w in windows.values()) <= 1 <= sum(w.high for w in windows.values()):
            raise InputError(f"the rates for {place_of(base.labels)} cannot add up to 1")
        for level, window in windows.items():
            figures.append(Rate(select(dict(zip(given + of, group + level, strict=True))), base, window, row[level]))
        if not allow_empty and any(window[:2] != (0, 1) for window in windows.values()):
            figures.append(Subtotal(base, 1, None))
    return figures
