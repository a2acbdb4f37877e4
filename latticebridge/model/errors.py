"""The errors that the package raises, and its warning."""


class LatticeBridgeError(Exception):
    """The base of every error. `command` and `stderr` are set when a tool was involved."""

    def __init__(self, message: str, command: str = "", stderr: str = "") -> None:
        super().__init__(message, command, stderr)
        self.message = message
        self.command = command
        self.stderr = stderr

    def __str__(self) -> str:
        lines = [self.message]
        if self.command:
            lines.append(f"command: {self.command}")
        if self.stderr:
            lines.append(f"its stderr ended with:\n{self.stderr}")
        return "\n".join(lines)


class InputError(LatticeBridgeError, ValueError):
    """The input is malformed, ambiguous or contradicts itself."""


class MissingAttributeError(InputError, AttributeError):
    """This kind of fiber has no such attribute."""


class RatesDirectionError(InputError):
    """It is not settled which of a table's rates add up to one."""


class EmptyFiberError(LatticeBridgeError):
    """The question needs a table, and there is none."""


class InfiniteFiberError(LatticeBridgeError):
    """The question needs a finite set, and this one is unbounded."""


class TooLargeError(LatticeBridgeError):
    """The input or the output is past a stated limit."""


class AnswerTooLargeError(TooLargeError):
    """The answer itself is past a limit, so no other method would help."""


class OverBudgetError(TooLargeError):
    """A method needs more work than it was allowed this time: about `needs` seconds, where it can tell."""

    needs = 0.0

    def needing(self, seconds: float) -> "OverBudgetError":
        self.needs = seconds
        return self


class TimeLimitError(LatticeBridgeError):
    """The time ran out."""


class ToolError(LatticeBridgeError):
    """A tool gave no usable answer."""


class ToolMissingError(ToolError):
    """A binary, or an optional package, is not installed."""


class ToolCrashError(ToolError):
    """A tool failed, or its output did not pass verification."""


class OutOfMemoryError(ToolError):
    """A tool, or a worker process, ran out of memory."""


def exit_status(error: LatticeBridgeError) -> int:
    return 3 if isinstance(error, ToolError | TimeLimitError) else 2


class LatticeBridgeWarning(UserWarning):
    """A result, or the reading of a file, rests on something that may be wrong."""
