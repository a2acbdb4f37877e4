"""Command lines that run a tool inside a container image."""

import os
import shutil
from pathlib import Path

from latticebridge.model.errors import InputError, ToolMissingError
from latticebridge.tools.settings import setting


def engine() -> str:
    names = [setting("ENGINE")] if setting("ENGINE") else ["podman", "docker"]
    for name in names:
        if path := shutil.which(name):
            return path
    raise ToolMissingError(f"running the tools in an image needs {' or '.join(names)}, which is not on PATH")


def shell_in(image: str, name: str, folder: Path) -> list[str]:
    """The command for a shell in `image`, with no network, working in `folder` as this user."""
    if image.startswith("-"):
        raise InputError(f"{image!r} is not the name of an image")
    program = engine()
    rootless_podman = "podman" in Path(program).name and os.getuid() != 0
    return [
        *(program, "run", "--rm", "--interactive", "--name", name, "--network", "none", "--pull=never"),
        *("--user", f"{os.getuid()}:{os.getgid()}", *(["--userns=keep-id"] if rootless_podman else [])),
        *("--volume", f"{folder}:/job:Z", "--workdir", "/job", "--entrypoint", "/bin/sh", image),
    ]


def stop_commands(name: str) -> list[list[str]]:
    """Killing the engine's client leaves its container running."""
    return [[engine(), "kill", name], [engine(), "rm", "--force", name]]
