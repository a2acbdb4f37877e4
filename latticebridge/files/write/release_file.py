"""A release as the text of a release file."""

import json
from decimal import Decimal
from fractions import Fraction
from typing import Any

from latticebridge.files.read.release_file import FORMAT_VERSION
from latticebridge.model.releases.release import Release, spelled_mask


def release_text(release: Release) -> str:
    lines = [f"version = {FORMAT_VERSION}"]
    if release.stated_total is not None:
        lines.append(f"total = {release.stated_total}")
    if release.allow_empty:
        lines.append("allow_empty = true")
    if release.is_binary:
        lines.append("binary = true")
    lines += ["", "[variables]", *(f"{_toml(name)} = {_toml(levels)}" for name, levels in release.variables.items())]
    for margin in (margin for margin in release.margins if not margin.is_binary):
        values = [
            low if low == high else spelled_mask(low, high)
            for low, high in zip(margin.lower, margin.upper, strict=True)
        ]
        lines += ["", "[[margin]]", f"of = {_toml(margin.of)}", f"values = {_toml(values)}"]
    for part in release.conditionals:
        spell = _decimal if part.step else lambda rate: f"{rate.numerator}/{rate.denominator}"
        rows = [[spell(rate) for rate in row] if row else ["NA"] * release.size(part.of) for row in part.rates]
        lines += [
            "",
            "[[conditional]]",
            f"of = {_toml(part.of)}",
            f"given = {_toml(part.given)}",
            f"values = {_toml(rows)}",
        ]
        if part.step:
            lines.append(f"round_to = {_toml(_decimal(part.step))}")
    return "\n".join(lines) + "\n"


def _decimal(rate: Fraction) -> str:
    return f"{Decimal(rate.numerator) / rate.denominator:f}"


def _toml(value: Any) -> str:
    """JSON's strings, integers and arrays are TOML's too."""
    return json.dumps(value, ensure_ascii=False)
