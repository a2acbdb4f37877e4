"""Words for messages: plurals, and options as the reader would type them."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from types import MappingProxyType

_on_command_line: ContextVar[bool] = ContextVar("on_command_line", default=False)
_patterns: ContextVar[Mapping[str, str]] = ContextVar("patterns", default=MappingProxyType({}))


class Placeholder(str):
    """Stands for a value that the reader will choose, and so is shown without quotes."""

    def __repr__(self) -> str:
        return str(self)


def plural(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


@contextmanager
def for_command_line(wanted: bool = True) -> Iterator[None]:
    """Messages made inside name the command line's options, in place of Python's keywords."""
    token = _on_command_line.set(wanted)
    try:
        yield
    finally:
        _on_command_line.reset(token)


def on_command_line() -> bool:
    return _on_command_line.get()


def advice(*, command_line: str, python: str) -> str:
    return command_line if on_command_line() else python


@contextmanager
def taken_elsewhere(keywords: Iterable[str], *, python: str, command_line: str = "{}") -> Iterator[None]:
    """The function or command that is running refuses these options, so messages name them inside this pattern."""
    token = _patterns.set(
        {**dict.fromkeys(keywords, advice(command_line=command_line, python=python)), **_patterns.get()}
    )
    try:
        yield
    finally:
        _patterns.reset(token)


def option(keyword: str, value: object = None, of: str = "") -> str:
    """For advice: the option, and where to give it if that is not here. In Python it is an argument `of` a function."""
    return placed(keyword, setting(keyword, value), of)


def placed(keyword: str, text: str, of: str = "") -> str:
    return f"{of}(..., {text})" if of and not on_command_line() else _patterns.get().get(keyword, "{}").format(text)


def setting(keyword: str, value: object = None) -> str:
    """`--count-column` or `count_column=`, with the value if there is one. The value True makes it a flag."""
    if not on_command_line():
        return f"{keyword}=" if value is None else f"{keyword}={value!r}"
    flag = "--" + keyword.replace("_", "-")
    if value is None or value is True:
        return flag
    values = value if isinstance(value, list) else [value]
    return " ".join(f"{flag} {each}" if str(each).replace(".", "").isalnum() else f"{flag} {each!r}" for each in values)
