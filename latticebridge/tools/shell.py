"""Where `sh` starts programs. It forks, so this runs in a worker of its own, which has no thread in BLAS."""

import os
import signal
from contextlib import suppress
from pathlib import Path

import sh

from latticebridge.runtime.obligations import tell_parent

_ENGINE_SECONDS = 20  # for a daemon to describe itself, or to stop a container


def guarded(arguments: list[str], folder: Path, environment: dict[str, str]) -> int:
    """The exit status of the shell. Its standard input is a pipe that closes when this process ends."""
    reader, writer = os.pipe()
    with (
        open(reader, "rb") as lifeline,
        open(writer, "wb"),
        open(folder / ".stdout", "wb") as stdout,
        open(folder / ".stderr", "wb") as stderr,
    ):
        process = sh.Command("/bin/sh")(
            *arguments,
            _in=lifeline,
            _out=stdout,
            _err=stderr,
            _cwd=folder,
            _env=environment,
            _bg=True,
            _bg_exc=False,
            _new_group=True,
            _tty_out=False,
            _return_cmd=True,
        )
        tell_parent("group", process.pid)
        try:
            process.wait()
        except sh.ErrorReturnCode as failure:
            return int(failure.exit_code if failure.exit_code > 0 else 128 - failure.exit_code)
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
            tell_parent("group", None)
    return 0


def printed(command: list[str], environment: dict[str, str]) -> str:
    """Empty if the command fails."""
    with suppress(sh.ErrorReturnCode, sh.TimeoutException):
        return str(sh.Command(command[0])(*command[1:], _env=environment, _tty_out=False, _timeout=_ENGINE_SECONDS))
    return ""
