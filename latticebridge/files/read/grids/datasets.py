"""Parquet, Stata, SPSS and SAS files as DataFrames, with value labels in place of their codes."""

import io
import re
import warnings
from importlib import import_module
from typing import Any

from latticebridge.model.errors import InputError, LatticeBridgeError, TooLargeError, ToolMissingError

MAX_CELLS = 200_000_000  # of a file that is compressed
_OLD_STATA = re.compile(rb"[\x69-\x73][\x01\x02]\x01")
_SAS = b"\0" * 12 + b"\xc2\xea\x81\x60"


def needed(module: str, extra: str, what: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise ToolMissingError(
            f"reading {what} needs {module.partition('.')[0]}: `pip install 'latticebridge[{extra}]'`"
        ) from None


def frame_of(data: bytes, encoding: str | None) -> Any:
    """None if the file is none of these."""
    for name, is_it, read in (
        ("Parquet", data.startswith(b"PAR1") and data.endswith(b"PAR1"), _parquet),
        ("Stata", data.startswith(b"<stata_dta>") or _OLD_STATA.match(data), _stata),
        ("SPSS", data.startswith((b"$FL2", b"$FL3")), _spss),
        ("SAS", data.startswith((_SAS, b"HEADER RECORD*******LIB")), _sas),
    ):
        if is_it:
            try:
                with warnings.catch_warnings(action="ignore"):
                    return read(data, encoding)
            except (LatticeBridgeError, MemoryError):
                raise
            except Exception as error:  # each library has errors of its own
                raise InputError(f"cannot read this as a {name} file: {error}") from None
    return None


def _parquet(data: bytes, _: str | None) -> Any:
    file = needed("pyarrow.parquet", "parquet", "Parquet").ParquetFile(io.BytesIO(data))
    if file.metadata.num_rows * file.metadata.num_columns > MAX_CELLS:
        raise TooLargeError(f"the file has more than {MAX_CELLS:,} cells")
    frame = file.read().to_pandas(integer_object_nulls=True)
    return frame.reset_index() if any(frame.index.names) else frame


def _stata(data: bytes, _: str | None) -> Any:
    import pandas as pd

    return pd.read_stata(io.BytesIO(data))


def _spss(data: bytes, encoding: str | None) -> Any:
    import pandas as pd

    frame, about = needed("pyreadstat", "spss", "SPSS").read_sav(io.BytesIO(data), encoding=encoding, user_missing=True)
    for name, labels in about.variable_value_labels.items():
        codes = {code: labels.get(code, code) for code in sorted(frame[name].dropna().unique())}
        frame[name] = pd.Categorical(frame[name].map(codes), list(dict.fromkeys(codes.values())), ordered=True)
    return frame


def _sas(data: bytes, encoding: str | None) -> Any:
    library = needed("pyreadstat", "sas", "SAS")
    read = library.read_sas7bdat if data.startswith(_SAS) else library.read_xport
    return read(io.BytesIO(data), encoding=encoding)[0]
