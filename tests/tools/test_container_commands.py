"""The engine's command line, where the engine itself cannot be had: stand-ins answer `info` as each does."""

import os

import pytest

import latticebridge as lb


@pytest.mark.parametrize(
    ("engine", "security", "expected"),
    [
        ("docker", "[name=seccomp,profile=default name=rootless]", "--user 0:0 --volume"),
        ("docker", "[name=seccomp,profile=default]", "--user 1234:5678 --volume"),
        ("podman", "", "--user 1234:5678 --userns=keep-id --volume"),
    ],
)
def test_the_containers_user_is_the_hosts(engine, security, expected, write, tmp_path, monkeypatch):
    script = f'#!/bin/sh\n[ "$1" = info ] && echo "{security}" && exit\necho "$@" >> "{tmp_path}/called"\nexit 125\n'
    write(engine, script).chmod(0o755)
    monkeypatch.setattr(os, "getuid", lambda: 1234)
    monkeypatch.setattr(os, "getgid", lambda: 5678)
    with lb.settings(image="some", engine=str(tmp_path / engine)), pytest.raises(lb.ToolMissingError):
        lb.fourti2.zbasis([[1, 1]])
    assert expected in (tmp_path / "called").read_text()
