"""The last step of the image's first stage, run by the image's own Python: make it small, and say what it is."""

import hashlib
import json
import shutil
import struct
import sys
import sysconfig
from importlib import metadata
from pathlib import Path

PACKAGES = Path(sysconfig.get_paths()["purelib"])
TOOLS = ("count", "zsolve", "4ti2gmp", "4ti2int64", "integrate", "lcdd_gmp", "ppi")
UNUSED = ("sage", "matplotlib/mpl-data/sample_data", "**/tests", "**/__pycache__", "numpy/_core/include")
UNUSED_FILES = ("*.pyi", "*.pyx", "*.pxd", "*.c", "*.h", "*.a", "fontTools/**/*.so")  # it has plain Python too
WITH_DEBUGGING = ("passagemath_*.libs/*", "pyreadstat/*.so", "kiwisolver/*.so")

_SEGMENT = struct.Struct("<IIQQQQQQ")  # ELF's program header: kind, flags, offset, two addresses, two sizes, alignment
_LOADED = 1


def strip(library: Path) -> None:
    """Keep only what the loader maps. Bases have no `strip`, and the build may have no network to fetch one."""
    data = library.read_bytes()
    (table,), (number,) = struct.unpack_from("<Q", data, 32), struct.unpack_from("<H", data, 56)
    segments = [list(_SEGMENT.unpack_from(data, table + k * _SEGMENT.size)) for k in range(number)]
    kept, moves = bytearray(), []
    for _, _, offset, _, _, size, _, alignment in sorted((s for s in segments if s[0] == _LOADED), key=lambda s: s[2]):
        shift = max(offset - len(kept), 0) // alignment * alignment
        kept = kept[: offset - shift].ljust(offset - shift, b"\0") + data[offset : offset + size]
        moves.append((offset, shift))

    def moved(offset: int) -> int:
        return offset - max(shift for start, shift in moves if start <= offset)

    for k, segment in enumerate(segments):
        segment[2] = moved(segment[2])
        _SEGMENT.pack_into(kept, moved(table) + k * _SEGMENT.size, *segment)
    struct.pack_into("<QQ", kept, 32, moved(table), 0)  # there are no sections any more
    struct.pack_into("<HH", kept, 60, 0, 0)
    library.write_bytes(kept)


def main(locks: list[str]) -> None:
    for folder in [folder for pattern in UNUSED for folder in PACKAGES.glob(pattern)]:
        shutil.rmtree(folder, ignore_errors=True)
    for file in [file for pattern in UNUSED_FILES for file in PACKAGES.rglob(pattern)]:
        file.unlink()
    for library in (library for pattern in WITH_DEBUGGING for library in PACKAGES.glob(pattern)):
        strip(library)
    for program in TOOLS:
        Path(sys.prefix, "bin", program).symlink_to(PACKAGES / "sage_wheels/bin" / program)
    checksum = hashlib.sha256(b"".join(Path(lock).read_bytes() for lock in locks)).hexdigest()
    Path(sys.prefix, "latticebridge-image.json").write_text(json.dumps([metadata.version("latticebridge"), checksum]))


if __name__ == "__main__":
    main(sys.argv[1:])
