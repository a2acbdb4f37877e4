"""The rational functions that LattE writes for Maple, evaluated exactly and never executed."""

import re
from typing import Any

import numpy as np

from latticebridge.model.algebra import flint
from latticebridge.model.algebra.integers import Array, parse_int
from latticebridge.runtime.deadline import checkpoint

_Ratio = tuple[Any, Any]
_PRECEDENCE = {"+": 1, "-": 1, "*": 2, "/": 2, "negate": 3, "^": 4}
_MAX_DEGREE = 10**7
_TOKEN = re.compile(r"\s*([0-9]+|\S)")
_LONGEST_KNOWN = 50_000


def rational_function(text: str) -> _Ratio:
    """Numerator and denominator, in lowest terms, of `x := <expression in t>:`. Raises ValueError."""
    match = re.fullmatch(r"\s*x :=([0-9t()+\-*/^\s]*):\s*", text)
    if not match:
        raise ValueError("not an assignment of a rational function")
    text, values, pending = f"({match[1]})", list[_Ratio](), list[str]()
    ends, known, opened = _closing_brackets(text), dict[str, _Ratio](), list[str]()
    place, wants_value, one = 0, True, flint.fmpz_poly([1])
    while found := _TOKEN.match(text, place):
        token, place = found[1], found.end()
        if wants_value and token == "(":
            # LattE writes a shared part out wherever it occurs, so that most of a long text is repeated.
            part = text[place : ends[place - 1]] if ends[place - 1] - place < _LONGEST_KNOWN else ""
            if part in known:
                values.append(known[part])
                place, wants_value = place + len(part) + 1, False
            else:
                pending.append(token)
                opened.append(part)
        elif wants_value and token == "-":
            pending.append("negate")
        elif wants_value:
            values.append((flint.fmpz_poly([0, 1] if token == "t" else [parse_int(token)]), one))
            wants_value = False
        elif token == ")" or token in _PRECEDENCE:
            while pending and pending[-1] != "(" and _PRECEDENCE[pending[-1]] >= _PRECEDENCE.get(token, 0):
                _apply(pending.pop(), values)
            if not pending:
                raise ValueError("unbalanced brackets")
            if token != ")":
                pending.append(token)
                wants_value = True
            elif pending.pop() and (part := opened.pop()):
                known[part] = values[-1]
        else:
            raise ValueError(f"unexpected {token[:20]!r}")
    if pending or len(values) != 1:
        raise ValueError("unbalanced brackets")
    return values[0]


def _closing_brackets(text: str) -> Array:
    """At the place of each opening bracket, that of its partner."""
    codes = np.frombuffer(text.encode("ascii"), dtype=np.uint8)
    places = np.flatnonzero((codes == ord("(")) | (codes == ord(")")))
    is_opening = codes[places] == ord("(")
    depths = np.cumsum(np.where(is_opening, 1, -1)) + ~is_opening
    if 2 * is_opening.sum() != len(places) or depths.min() < 1:
        raise ValueError("unbalanced brackets")
    pairs = places[np.argsort(depths.astype(np.min_scalar_type(depths.max())), kind="stable")].reshape(-1, 2)
    ends = np.zeros(len(codes), dtype=np.int32)
    ends[pairs[:, 0]] = pairs[:, 1]
    return ends


def _apply(operator: str, values: list[_Ratio]) -> None:
    checkpoint()
    c, d = values.pop()
    if operator == "negate":
        values.append((-c, d))
        return
    a, b = values.pop()
    if operator == "^":
        power = int(c[0])
        if c.degree() > 0 or d != 1 or abs(power) * max(a.degree(), b.degree(), 1) > _MAX_DEGREE:
            raise ValueError("a power that is not a small integer")
        top, bottom = (a**power, b**power) if power >= 0 else (b**-power, a**-power)
    elif operator in "+-":
        top, bottom = a * d + c * b if operator == "+" else a * d - c * b, b * d
    else:
        top, bottom = (a * c, b * d) if operator == "*" else (a * d, b * c)
    if bottom == 0:
        raise ValueError("division by zero")
    if bottom == 1:
        values.append((top, bottom))
        return
    common = top.gcd(bottom) * (1 if bottom.leading_coefficient() > 0 else -1)
    values.append((top // common, bottom // common))
