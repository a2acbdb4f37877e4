"""The one place that starts a tool: a fresh folder, a deadline, a memory cap, and nothing left behind."""

import os
import re
import shlex
import signal
import tempfile
import threading
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import TypeVar

from latticebridge.model.errors import (
    LatticeBridgeError,
    OutOfMemoryError,
    TimeLimitError,
    TooLargeError,
    ToolCrashError,
    ToolMissingError,
)
from latticebridge.model.memory import require_memory
from latticebridge.model.wording import advice
from latticebridge.runtime.deadline import Deadline, checkpoint, current_deadline
from latticebridge.runtime.obligations import removed_if_killed
from latticebridge.tools import container
from latticebridge.tools.locate import Binary
from latticebridge.tools.settings import memory_cap

Error = TypeVar("Error", bound=LatticeBridgeError)

MAX_OUTPUT_BYTES = 2**30
_PARSING_BYTES = 20  # of memory for each byte of a tool's output, while it is parsed and verified
_KEPT_STDOUT, _KEPT_STDERR = 2**22, 2**14  # the last bytes, which hold an Ehrhart polynomial and an error's cause
_NO_MEMORY = re.compile(r"bad_alloc|out of memory|cannot (re)?allocate|failed to map segment", re.IGNORECASE)
_KILLED = 128 + signal.SIGKILL
_ENGINE_FAILED = 125
_ENGINE_SECONDS = 20  # for a daemon to describe itself

# Standard input is a pipe that Python holds open. However Python dies, even by SIGKILL or in another thread,
# the pipe closes, and the watcher ends the process group and removes the folder.
_GUARD = """
limit=$1 folder=$2; shift 2
exec 3<&0
( trap '' TERM; read -r _ <&3; kill -TERM 0; sleep 0.1; rm -rf -- "$folder"; kill -KILL 0 ) &
watcher=$!
( ulimit -c 0; ulimit -v "$limit"; exec "$@" ) $STDIN
status=$?
kill -KILL "$watcher"; wait "$watcher" 2>/dev/null
exit "$status"
"""
_TOOL_GUARD = _GUARD.replace("$STDIN", "</dev/null 3<&-")
# The engine's client passes the same pipe on to the guard inside the container.
_ENGINE_GUARD = _GUARD.replace("$STDIN", "<&3").replace('ulimit -v "$limit"; ', "").replace("sleep 0.1", "sleep 2")


@dataclass(frozen=True)
class Call:
    """A program, its arguments, the files that it reads, and the names of those that it may write."""

    program: str
    arguments: tuple[str, ...]
    files: Mapping[str, str] = field(default_factory=dict)
    outputs: tuple[str, ...] = ()


@dataclass(frozen=True)
class Finished:
    command: str
    status: int
    stdout: str
    stderr: str
    files: Mapping[str, str]

    def error(self, kind: type[Error], message: str) -> Error:
        lines = [line for line in re.split(r"[\r\n]+", self.stderr) if line.strip()]
        return kind(message, self.command, "\n".join(lines[-6:])[-1000:])

    def require_success(self) -> None:
        if self.status == 0:
            return
        if self.status == _KILLED or _NO_MEMORY.search(self.stderr + self.stdout[-_KEPT_STDERR:]):
            cap = f"{memory_cap() / 2**20:,.0f} MiB"
            cause = "was killed, most likely for lack of memory" if self.status == _KILLED else "ran out of memory"
            setting = advice(command_line="--memory", python="settings(memory=...)")
            raise self.error(OutOfMemoryError, f"the tool {cause}; its cap is {cap}, which {setting} changes")
        ending = f"signal {self.status - 128}" if self.status > 128 else f"exit status {self.status}"
        raise self.error(ToolCrashError, f"the tool failed with {ending}")


def run(binary: Binary, call: Call) -> Finished:
    checkpoint()
    deadline = current_deadline()
    try:
        with tempfile.TemporaryDirectory(prefix="latticebridge-") as name, removed_if_killed(Path(name)):
            folder = Path(name)
            for file, text in call.files.items():
                (folder / file).write_text(text, encoding="ascii")
            status = _launch(binary, call, folder, deadline)
            finished = Finished(
                shlex.join([binary.path, *call.arguments]),
                _KILLED if status is None else status,
                _tail(folder / ".stdout", _KEPT_STDOUT),
                _tail(folder / ".stderr", _KEPT_STDERR),
                {
                    file: _whole(folder / file)
                    for file in call.outputs
                    if status is not None and (folder / file).exists()
                },
            )
    except OSError as error:
        raise ToolCrashError(f"could not run {binary.path}: {error}") from error
    if status is None:
        raise finished.error(TimeLimitError, deadline.describe())
    if binary.image and status == _ENGINE_FAILED:
        raise finished.error(ToolMissingError, f"the container engine could not start the image {binary.image}")
    return finished


def _launch(binary: Binary, call: Call, folder: Path, deadline: Deadline) -> int | None:
    kibibytes = str(memory_cap() // 1024)
    tool = [binary.path, *call.arguments]
    if not binary.image:
        return _supervise(["-c", _TOOL_GUARD, "guard", kibibytes, str(folder), *tool], folder, deadline)
    security = "" if container.is_podman() else _printed_once(*container.security_command())
    shell = container.shell_in(binary.image, folder.name, folder, security)
    inside = [*shell, "-c", _TOOL_GUARD, "guard", kibibytes, "", *tool]
    status = None
    try:
        status = _supervise(["-c", _ENGINE_GUARD, "guard", "", str(folder), *inside], folder, deadline)
    finally:
        if status is None:
            import sh

            for program, *arguments in container.stop_commands(folder.name):
                with suppress(sh.ErrorReturnCode):
                    sh.Command(program)(*arguments, _tty_out=False)
    return status


@cache
def _printed_once(program: str, *arguments: str) -> str:
    """Empty if the command fails: the real call then says why."""
    import sh

    with suppress(sh.ErrorReturnCode, sh.TimeoutException):
        return str(sh.Command(program)(*arguments, _tty_out=False, _timeout=_ENGINE_SECONDS))
    return ""


def _supervise(arguments: list[str], folder: Path, deadline: Deadline) -> int | None:
    """The shell's exit status, or None when the deadline ended it."""
    import sh

    done, expired = threading.Event(), threading.Event()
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
            _env={**os.environ, "PATH": os.pathsep.join([*os.get_exec_path(), os.defpath])},  # LattE needs rm
            _bg=True,
            _bg_exc=False,
            _new_group=True,
            _tty_out=False,
            _return_cmd=True,
        )

        def watch() -> None:
            while not done.wait(min(0.05, max(deadline.remaining(), 0))):
                if deadline.remaining() <= 0:
                    expired.set()
                    _kill_group(process.pid)
                    return

        try:
            threading.Thread(target=watch, daemon=True).start()
            process.wait()
            status = 0
        except sh.ErrorReturnCode as failure:
            status = failure.exit_code if failure.exit_code > 0 else 128 - failure.exit_code
        finally:
            done.set()
            _kill_group(process.pid)
    return None if expired.is_set() else status


def _kill_group(leader: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, signal.SIGKILL)


def _tail(path: Path, size: int) -> str:
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - size, 0))
        return file.read().decode("utf-8", "replace")


def _whole(path: Path) -> str:
    if (size := path.stat().st_size) > MAX_OUTPUT_BYTES:
        raise TooLargeError(f"the tool wrote {size / 2**30:.1f} GiB, and the limit is {MAX_OUTPUT_BYTES // 2**30} GiB")
    require_memory(size * _PARSING_BYTES, "reading the tool's output")
    return _tail(path, size)
