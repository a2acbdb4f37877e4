"""What a spawned child does: one piece of work after another, each with its notes, its progress and its answer."""

import math
import os
import time
from collections.abc import Callable
from importlib import import_module
from typing import Any

from latticebridge.model.errors import LatticeBridgeError
from latticebridge.runtime.channel import Channel
from latticebridge.runtime.child import DESCRIPTORS, POLL_SECONDS
from latticebridge.runtime.notes import redirected
from latticebridge.runtime.obligations import answer_to
from latticebridge.runtime.progress import watched_by


def serve(module: str) -> None:
    for descriptor in DESCRIPTORS:
        os.set_inheritable(descriptor, False)
    channel = Channel(*DESCRIPTORS)
    channel.die_with_parent()
    answer_to(channel.send)
    if module:
        import_module(module)
    while True:
        _answer(channel, *channel.receive())


def _answer(channel: Channel, work: Callable[[], Any]) -> None:
    reported = -math.inf

    def send_progress(doing: str, share: float | None) -> None:
        nonlocal reported
        if time.monotonic() - reported > POLL_SECONDS:
            reported = time.monotonic()
            channel.send("progress", doing, share)

    try:
        with redirected(lambda level, message: channel.send("note", level, message)), watched_by(send_progress):
            channel.send("answer", work())
    except Exception as error:
        if not isinstance(error, LatticeBridgeError):
            import traceback

            error.add_note(traceback.format_exc())
        channel.send("error", error)
