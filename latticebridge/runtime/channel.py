"""The pipes between a child and its parent: messages in both directions, and a lifeline."""

import fcntl
import os
import pickle
import select
import signal
import sys
import threading
from typing import Any

_LENGTH_BYTES = 8


class Channel:
    """The lifeline carries nothing. The parent holds its writing end, which closes however the parent ends."""

    def __init__(self, reader: int, writer: int, lifeline: int) -> None:
        self.descriptors: tuple[int, ...] = (reader, writer, lifeline)
        self._reader, self._writer, self._lifeline = reader, writer, lifeline
        self._sending = threading.Lock()

    @classmethod
    def pair(cls) -> tuple["Channel", "Channel"]:
        """The parent's side and the child's."""
        (from_parent, to_child), (from_child, to_parent), (watched, held) = os.pipe(), os.pipe(), os.pipe()
        return cls(from_child, to_child, held), cls(from_parent, to_parent, watched)

    def send(self, *message: Any) -> None:
        data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        rest = memoryview(len(data).to_bytes(_LENGTH_BYTES) + data)
        with self._sending:
            while rest:
                rest = rest[os.write(self._writer, rest) :]

    def has_news(self, seconds: float) -> bool:
        """Whether a message, or the end, comes within that time."""
        return _is_readable(self._reader, seconds)

    def receive(self) -> tuple[Any, ...]:
        """Raises EOFError if the other side has ended."""
        return pickle.loads(self._read(int.from_bytes(self._read(_LENGTH_BYTES))))

    def close(self) -> None:
        descriptors, self.descriptors = self.descriptors, ()
        for descriptor in descriptors:
            os.close(descriptor)

    def die_with_parent(self) -> None:
        if sys.platform == "linux":  # the kernel does it, even while compiled code holds the interpreter
            fcntl.fcntl(self._lifeline, fcntl.F_SETOWN, os.getpid())
            fcntl.fcntl(self._lifeline, fcntl.F_SETSIG, signal.SIGKILL)
            fcntl.fcntl(self._lifeline, fcntl.F_SETFL, os.O_ASYNC)
            if _is_readable(self._lifeline, 0):
                os._exit(1)
            return

        def follow() -> None:
            os.read(self._lifeline, 1)
            os._exit(1)

        threading.Thread(target=follow, daemon=True).start()

    def _read(self, size: int) -> bytearray:
        data = bytearray(size)
        rest = memoryview(data)
        while rest:
            if not (read := os.readv(self._reader, [rest])):
                raise EOFError
            rest = rest[read:]
        return data


def _is_readable(descriptor: int, seconds: float) -> bool:
    poll = select.poll()
    poll.register(descriptor, select.POLLIN)
    return bool(poll.poll(1000 * seconds))
