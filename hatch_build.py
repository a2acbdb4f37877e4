"""Compiles the kernels: the files of `latticebridge/native` that import `cython`.

Hatch calls this when it builds a wheel. `python hatch_build.py` rebuilds, in place, the kernels that have changed;
`python hatch_build.py --checked FOLDER` builds them there with bounds checks and the sanitizers.
"""

import argparse
import hashlib
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

ROOT = Path(__file__).parent
NATIVE = Path("latticebridge/native")
SHARED = NATIVE / "_memory_views.py"  # no such file exists: Cython generates what all the kernels share
SUFFIX = ".abi3.so"
ZIG = "ziglang>=0.14"

DIRECTIVES = "language_level=3,infer_types=True,cdivision=True,wraparound=False,binding=False,auto_pickle=False"
# A checked build lets an IndexError pass through C functions. Otherwise they raise nothing, and are not asked.
FAST_DIRECTIVES = "boundscheck=False,initializedcheck=False,legacy_implicit_noexcept=True"
# The first two keep results the same on every machine.
FLAGS = [
    "-fwrapv",
    "-ffp-contract=off",
    "-fno-math-errno",
    "-fPIC",
    "-fvisibility=hidden",
    "-DPy_LIMITED_API=0x030B0000",
]
FAST_FLAGS = ["-O3", "-g0", "-DNDEBUG"]
CHECKED_FLAGS = ["-O1", "-g", "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]


class KernelsHook(BuildHookInterface):
    def dependencies(self) -> list[str]:
        return [] if system_compiler() else [ZIG]

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            build(ROOT)
            return
        self.folder = Path(tempfile.mkdtemp())
        for module in build(self.folder):
            build_data["force_include"][str(self.folder / module)] = str(module)
        build_data["pure_python"] = False
        build_data["tag"] = "cp311-abi3-" + re.sub(r"\W", "_", sysconfig.get_platform())

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        if version != "editable":
            shutil.rmtree(self.folder)


def system_compiler() -> list[str] | None:
    for command in filter(None, (os.environ.get("CC"), "cc", "gcc", "clang")):
        words = shlex.split(command)
        # A Mac without the developer tools has a `cc` that only offers to install them.
        if shutil.which(words[0]) and not subprocess.run([*words, "--version"], capture_output=True).returncode:
            return words
    return None


def python_headers() -> str:
    folder = sysconfig.get_paths()["include"]
    if not Path(folder, "Python.h").exists():
        version = sysconfig.get_python_version()
        raise SystemExit(
            f"latticebridge needs Python's headers to build, and {folder} has none. Install the package "
            f"python{version}-dev (Debian, Ubuntu) or python{version}-devel (Fedora, Red Hat), and try again."
        )
    return folder


def compiler_command(checked: bool) -> list[str]:
    compiler = system_compiler() or [sys.executable, "-m", "ziglang", "cc"]
    if any("zig" in word for word in compiler):
        compiler.append("-mcpu=baseline")  # or it builds for the very machine that it runs on
    command = [*compiler, *FLAGS, *(CHECKED_FLAGS if checked else FAST_FLAGS), f"-I{python_headers()}", f"-I{NATIVE}"]
    if platform.machine() == "x86_64":
        command.append("-mpopcnt")  # NumPy's own wheels need it too
    if sys.platform == "darwin":
        return [*command, "-bundle", "-undefined", "dynamic_lookup"]
    return [*command, "-shared", *([] if checked else ["-s"])]


def kernels() -> list[Path]:
    sources = [path for path in (ROOT / NATIVE).rglob("*.py") if b"\nimport cython\n" in path.read_bytes()]
    return [path.relative_to(ROOT) for path in sorted(sources, key=lambda path: -path.stat().st_size)]


def build(folder: Path, checked: bool = False) -> list[Path]:
    """Gives the modules' paths within the folder. One that is there already, from the same sources, is kept."""
    import Cython

    command = compiler_command(checked)
    shared_sources = [ROOT / NATIVE / "kernel.h", *sorted((ROOT / NATIVE).rglob("*.pxd")), Path(__file__)]
    common = b"".join(path.read_bytes() for path in shared_sources) + f"{Cython.__version__} {checked}".encode()

    def build_one(source: Path) -> Path:
        module = source.with_suffix(SUFFIX)
        stamp = hashlib.sha256(common + (b"" if source == SHARED else (ROOT / source).read_bytes())).hexdigest()
        if not (folder / module).exists() or stamp.encode() not in (folder / module).read_bytes():
            compile_kernel(source, folder / module, command, stamp, checked)
        return module

    with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
        return list(pool.map(build_one, [SHARED, *kernels()]))


def compile_kernel(source: Path, target: Path, command: list[str], stamp: str, checked: bool) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        generated = Path(scratch, source.stem + ".c")
        cython = [sys.executable, "-m", "cython", "-X", DIRECTIVES + ("" if checked else f",{FAST_DIRECTIVES}")]
        if source == SHARED:
            run([*cython, "--generate-shared", str(generated)])
        else:
            run([*cython, "--shared", ".".join(SHARED.with_suffix("").parts), "-o", str(generated), str(source)])
        with generated.open("a") as file:
            file.write(f'\n__attribute__((visibility("default"))) const char sources_sha256[] = "{stamp}";\n')
        built, light = Path(scratch, target.name), ["-O1"] if source == SHARED else []
        run([*command, *light, f"-ffile-prefix-map={scratch}=.", str(generated), "-o", str(built), "-lm"])
        target.unlink(missing_ok=True)  # a running process keeps the old one
        shutil.move(built, target)


def run(command: list[str]) -> None:
    done = subprocess.run(command, cwd=ROOT, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    if done.returncode:
        said = [line for line in done.stdout.splitlines() if "Implicit noexcept" not in line]
        raise SystemExit("\n".join([*said, f"failed: {shlex.join(command)}"]))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--checked", type=Path, metavar="FOLDER")
    checked_folder = parser.parse_args().checked
    build(checked_folder or ROOT, checked=checked_folder is not None)
