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


def security_command() -> list[str]:
    return [engine(), "info", "--format", "{{.SecurityOptions}}"]


def is_podman() -> bool:
    return "podman" in Path(engine()).name


def shell_in(image: str, name: str, folder: Path, security: str) -> list[str]:
    """The command for a shell in `image`, with no network, working in `folder` as this user.

    `security` is what Docker's `security_command` printed.
    """
    if image.startswith("-"):
        raise InputError(f"{image!r} is not the name of an image")
    user = ["--user", f"{os.getuid()}:{os.getgid()}"]
    if "name=rootless" in security:  # there the container's root is this user, and any other ID is a stranger
        user = ["--user", "0:0"]
    elif is_podman() and os.getuid() != 0:
        user.append("--userns=keep-id")
    return [
        *(engine(), "run", "--rm", "--interactive", "--name", name, "--network", "none", "--pull=never"),
        *user,
        *("--volume", f"{folder}:/job:Z", "--workdir", "/job", "--entrypoint", "/bin/sh", image),
    ]


def stop_commands(name: str) -> list[list[str]]:
    """Killing the engine's client leaves its container running."""
    return [[engine(), "kill", name], [engine(), "rm", "--force", name]]
