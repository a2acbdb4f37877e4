"""Words for messages: plurals, and options as the reader would type them."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_on_command_line: ContextVar[bool] = ContextVar("on_command_line", default=False)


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


def option(keyword: str, value: object = None) -> str:
    """`--count-column` or `count_column=`, with the value if there is one. The value True makes it a flag."""
    if not on_command_line():
        return f"{keyword}=" if value is None else f"{keyword}={value!r}"
    flag = "--" + keyword.replace("_", "-")
    if value is None or value is True:
        return flag
    values = value if isinstance(value, list) else [value]
    return " ".join(f"{flag} {each}" if str(each).replace(".", "").isalnum() else f"{flag} {each!r}" for each in values)
