"""The rational functions that LattE writes for Maple, evaluated exactly and never executed."""

import re
from typing import Any

from latticebridge.model import flint
from latticebridge.model.integers import parse_int
from latticebridge.runtime.deadline import checkpoint

_Ratio = tuple[Any, Any]
_PRECEDENCE = {"+": 1, "-": 1, "*": 2, "/": 2, "negate": 3, "^": 4}
_MAX_DEGREE = 10**7


def rational_function(text: str) -> _Ratio:
    """Numerator and denominator, in lowest terms, of `x := <expression in t>:`. Raises ValueError."""
    match = re.fullmatch(r"\s*x :=([0-9t()+\-*/^\s]*):\s*", text)
    if not match:
        raise ValueError("not an assignment of a rational function")
    values: list[_Ratio] = []
    pending: list[str] = []
    wants_value = True
    one = flint.fmpz_poly([1])
    for token in [*re.findall(r"[0-9]+|\S", "(" + match[1]), ")"]:
        if wants_value and token in ("(", "-"):
            pending.append("negate" if token == "-" else token)
        elif wants_value:
            values.append((flint.fmpz_poly([0, 1] if token == "t" else [parse_int(token)]), one))
            wants_value = False
        elif token == ")" or token in _PRECEDENCE:
            while pending and pending[-1] != "(" and _PRECEDENCE[pending[-1]] >= _PRECEDENCE.get(token, 0):
                _apply(pending.pop(), values)
            if not pending:
                raise ValueError("unbalanced brackets")
            if token == ")":
                pending.pop()
            else:
                pending.append(token)
                wants_value = True
        else:
            raise ValueError(f"unexpected {token[:20]!r}")
    if pending or len(values) != 1:
        raise ValueError("unbalanced brackets")
    return values[0]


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
    common = top.gcd(bottom) * (1 if bottom.leading_coefficient() > 0 else -1)
    values.append((top // common, bottom // common))
