"""Bytes to text: byte-order marks, UTF-16, code pages and line ends."""

import codecs
import re
import unicodedata

from latticebridge.model.errors import InputError
from latticebridge.model.text.wording import option
from latticebridge.runtime.notes import warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_FENCE = re.compile(r"^(```|~~~)\w*[ \t]*$", re.MULTILINE)


def decode(data: bytes, encoding: str | None = None) -> str:
    """Composed Unicode with plain newlines. Line numbers stay as they are in the file."""
    declared = next((name for mark, name in _MARKS if data.startswith(mark)), None) or encoding or _unmarked_utf16(data)
    try:
        text = data.decode(declared or "utf-8")
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if declared or not _looks_western(data):
            raise InputError(
                f"line {line} is not valid {declared or 'UTF-8'} text; save the file as UTF-8, "
                f"or name its encoding with {option('encoding')} (such as cp1252, cp1251 or gbk)"
            ) from None
        warn(f"line {line} is not UTF-8, so the file was read as Windows-1252; {option('encoding')} names another")
        text = data.decode("cp1252")
    text = unicodedata.normalize("NFC", text.removeprefix("\ufeff")).replace("\r\n", "\n").replace("\r", "\n")
    return _FENCE.sub("", text) if "```" in text or "~~~" in text else text


def _unmarked_utf16(data: bytes) -> str | None:
    start = data[:2000]
    for offset, name in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset::2].count(0) > len(start) / 3:
            return name
    return None


def _looks_western(data: bytes) -> bool:
    """Accents stand among plain letters. Other scripts come in runs, and damaged UTF-8 has valid sequences."""
    if not data.decode("utf-8", "ignore").isascii():
        return False
    return not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|(?<![A-Za-z])[\x80-\xff]{2}(?![A-Za-z])", data)
