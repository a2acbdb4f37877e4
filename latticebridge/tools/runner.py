"""The one place that starts a tool: a fresh folder, a deadline, a memory cap, and nothing left behind."""

import os
import re
import shlex
import signal
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

from latticebridge.model.errors import (
    LatticeBridgeError,
    OutOfMemoryError,
    TimeLimitError,
    TooLargeError,
    ToolCrashError,
    ToolMissingError,
)
from latticebridge.model.machine.memory import require_memory
from latticebridge.model.text.wording import advice
from latticebridge.runtime.child import Child
from latticebridge.runtime.deadline import NEVER, checkpoint, current_deadline, under
from latticebridge.runtime.obligations import removed_if_killed
from latticebridge.runtime.workers import call_by_name, worker
from latticebridge.tools import container
from latticebridge.tools.locate import Binary
from latticebridge.tools.settings import SHELL, memory_cap

Error = TypeVar("Error", bound=LatticeBridgeError)

MAX_OUTPUT_BYTES = 2**30
_PARSING_BYTES = 20  # of memory for each byte of a tool's output, while it is parsed and verified
_KEPT_STDOUT, _KEPT_STDERR = 2**22, 2**14  # the last bytes, which hold an Ehrhart polynomial and an error's cause
_NO_MEMORY = re.compile(r"bad_alloc|out of memory|cannot (re)?allocate|failed to map segment", re.IGNORECASE)
_KILLED = 128 + signal.SIGKILL
_ENGINE_FAILED = 125

# Standard input is a pipe that the worker holds open. However it or its parent dies, even by SIGKILL,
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
class FinishedCall:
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


def run(binary: Binary, call: Call) -> FinishedCall:
    checkpoint()
    import tempfile

    deadline = current_deadline()
    try:
        # The worker starts first, since the folder has no guard until the tool runs.
        with (
            worker(SHELL) as child,
            tempfile.TemporaryDirectory(prefix="latticebridge-") as name,
            removed_if_killed(Path(name)),
        ):
            folder = Path(name)
            for file, text in call.files.items():
                (folder / file).write_text(text, encoding="ascii")
            status = _launch(child, binary, call, folder)
            finished = FinishedCall(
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


def _launch(child: Child, binary: Binary, call: Call, folder: Path) -> int | None:
    kibibytes = str(memory_cap() // 1024)
    tool = [binary.path, *call.arguments]
    if not binary.image:
        return _supervise(child, ["-c", _TOOL_GUARD, "guard", kibibytes, str(folder), *tool], folder)
    security = "" if container.is_podman() else _printed_once(*container.security_command())
    shell = container.shell_in(binary.image, folder.name, folder, security)
    inside = [*shell, "-c", _TOOL_GUARD, "guard", kibibytes, "", *tool]
    status = None
    try:
        status = _supervise(child, ["-c", _ENGINE_GUARD, "guard", "", str(folder), *inside], folder)
    finally:
        if status is None:
            with under(NEVER), worker(SHELL) as other:
                for command in container.stop_commands(folder.name):
                    _in_shell(other, "printed", list(command))
    return status


@cache
def _printed_once(*command: str) -> str:
    """Empty if the command fails: the real call then says why."""
    with worker(SHELL) as child:
        return str(_in_shell(child, "printed", list(command)))


def _supervise(child: Child, arguments: list[str], folder: Path) -> int | None:
    """The shell's exit status, or None when the deadline ended it."""
    with suppress(TimeLimitError):
        return int(_in_shell(child, "guarded", arguments, folder))
    return None


def _in_shell(child: Child, function: str, *arguments: Any) -> Any:
    path = os.pathsep.join([*os.get_exec_path(), os.defpath])  # LattE needs rm
    return child.run(partial(call_by_name, SHELL, function, *arguments, os.environ | {"PATH": path}))


def _tail(path: Path, size: int) -> str:
    if not path.exists():  # the time ran out before the tool started
        return ""
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - size, 0))
        return file.read().decode("utf-8", "replace")


def _whole(path: Path) -> str:
    if (size := path.stat().st_size) > MAX_OUTPUT_BYTES:
        raise TooLargeError(f"the tool wrote {size / 2**30:.1f} GiB, and the limit is {MAX_OUTPUT_BYTES // 2**30} GiB")
    require_memory(size * _PARSING_BYTES, "reading the tool's output")
    return _tail(path, size)
