"""What `make wheel` has just built, installed outside the checkout on a machine with no compiler."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile

import pytest
from helpers import FIXTURES, ROOT

import hatch_build

DRAWS = ["test", FIXTURES / "dayton_survey.csv", "--method", "chain", "--draws", "400", "--seed", "1", "--json"]


@pytest.fixture
def bare(tmp_path):
    """Runs a program of a new environment. Its PATH has what LattE needs, and no compiler."""
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    for program in ("rm", "sleep", "uname"):
        (tmp_path / "venv/bin" / program).symlink_to(shutil.which(program))
    environment = {key: value for key, value in os.environ.items() if key != "CC"} | {"PATH": f"{tmp_path}/venv/bin"}

    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
        return done.stdout + done.stderr * ("--verbose" in command)

    return run


def assert_answers(bare, cli):
    assert json.loads(bare("latticebridge", "check", FIXTURES / "downloads.toml", "--json"))["verdict"] == "agree"
    margins = ["-r", "Hair,Eye", "-r", "Hair,Sex", "-r", "Eye,Sex"]
    assert "10,822,861,056" in bare("latticebridge", "count", FIXTURES / "hair_eye_color.csv", *margins)
    assert json.loads(bare("latticebridge", *DRAWS)) == cli(*DRAWS).json


@pytest.mark.wheel
def test_the_manylinux_wheel(bare, cli):
    (wheel,) = (ROOT / "dist").glob("*-cp311-abi3-manylinux*.whl")
    modules = [name for name in zipfile.ZipFile(wheel).namelist() if name.endswith(".abi3.so")]
    assert len(modules) == len(hatch_build.kernels()) + 1
    assert "ziglang" not in bare("pip", "install", "--verbose", "--no-compile", wheel)
    assert_answers(bare, cli)


@pytest.mark.wheel
def test_the_sdist_fetches_a_compiler(bare, cli):
    (sdist,) = (ROOT / "dist").glob("*.tar.gz")
    assert "ziglang" in bare("pip", "install", "--verbose", "--no-compile", sdist)
    assert_answers(bare, cli)


def test_zig_is_asked_for_only_without_a_compiler(monkeypatch):
    assert hatch_build.KernelsHook.dependencies(None) == []
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("CC", raising=False)
    assert hatch_build.KernelsHook.dependencies(None) == [hatch_build.ZIG]


def test_missing_headers_are_named(monkeypatch, tmp_path):
    monkeypatch.setattr(sysconfig, "get_paths", lambda: {"include": str(tmp_path)})
    with pytest.raises(SystemExit, match=r"python3\.\d+-dev \(Debian"):
        hatch_build.build(tmp_path)


def test_only_a_changed_kernel_is_rebuilt(monkeypatch, tmp_path):
    shutil.copytree(ROOT / hatch_build.NATIVE, tmp_path / hatch_build.NATIVE)
    rebuilt, changed = [], hatch_build.kernels()[0]
    monkeypatch.setattr(hatch_build, "ROOT", tmp_path)
    monkeypatch.setattr(hatch_build, "compile_kernel", lambda source, *_: rebuilt.append(source))
    with (tmp_path / changed).open("a") as file:
        file.write("# edited\n")
    hatch_build.build(tmp_path)
    assert rebuilt == [changed]
