"""Parquet, Stata, SPSS and SAS files as DataFrames, with value labels in place of their codes."""

import io
import re
import struct
import warnings
from collections.abc import Mapping
from typing import Any

from latticebridge.files.read.grids.workbook import cell_text, needed
from latticebridge.model.errors import InputError, LatticeBridgeError, TooLargeError
from latticebridge.model.text.wording import option
from latticebridge.runtime.notes import warn

MAX_CELLS = 200_000_000  # of a file that is compressed
MISSING = "latticebridge_missing"  # in a DataFrame's attrs: for each column, the values that are declared missing
_OLD_STATA = re.compile(rb"[\x69-\x73][\x01\x02]\x01")
_SAS = b"\0" * 12 + b"\xc2\xea\x81\x60"
_SPSS_WEIGHT = 76  # the place in the header of the number of the weight's variable


def dataset_of(data: bytes, encoding: str | None) -> Any:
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
    table = needed("pyarrow.parquet", "parquet", "Parquet").ParquetFile(io.BytesIO(data))
    if table.metadata.num_rows * table.metadata.num_columns > MAX_CELLS:
        raise TooLargeError(f"the file has more than {MAX_CELLS:,} cells")
    return table.read().to_pandas(integer_object_nulls=True)


def _stata(data: bytes, _: str | None) -> Any:
    from pandas.io.stata import StataMissingValue, StataReader

    with StataReader(io.BytesIO(data), convert_categoricals=False, convert_missing=True) as reader:
        frame, sets = reader.read(), reader.value_labels()
        set_names = dict(zip(frame.columns, reader._lbllist, strict=True))  # pandas has no public way to these
    tags = {code: tag for code, tag in StataMissingValue.MISSING_VALUES.items() if 2**30 < code < 2**31}
    for name in frame.columns:
        labels = {tags.get(code, code): label for code, label in sets.get(set_names[name], {}).items()}
        marks = []
        if frame[name].dtype == object:
            is_tagged = frame[name].map(lambda value: isinstance(value, StataMissingValue))
            tagged = frame[name][is_tagged].map(str)
            frame.loc[is_tagged, name], marks = tagged.mask(tagged == "."), list(tagged.unique())
        _label(frame, name, labels, marks)
    return frame


def _spss(data: bytes, encoding: str | None) -> Any:
    frame, about = needed("pyreadstat", "spss", "SPSS").read_sav(io.BytesIO(data), encoding=encoding, user_missing=True)
    for name in frame.columns:
        ranges, values = about.missing_ranges.get(name, ()), frame[name].dropna().unique()
        missing = [value for ends in ranges for value in values if ends["lo"] <= value <= ends["hi"]]
        _label(frame, name, about.variable_value_labels.get(name, {}), missing)
    if struct.unpack_from("i", data, _SPSS_WEIGHT)[0]:
        warn(f"the file weights its cases, but weights are used only as counts; see {option('count_column')}")
    return frame


def _sas(data: bytes, encoding: str | None) -> Any:
    library = needed("pyreadstat", "sas", "SAS")
    read = library.read_sas7bdat if data.startswith(_SAS) else library.read_xport
    return read(io.BytesIO(data), encoding=encoding)[0]


def _label(frame: Any, name: str, labels: Mapping[Any, str], missing: list[Any]) -> None:
    import pandas as pd

    frame.attrs.setdefault(MISSING, {})[name] = [cell_text(labels.get(code, code)) for code in missing]
    if labels:
        codes = sorted(frame[name].dropna().unique(), key=lambda code: (isinstance(code, str), code))
        texts = {code: labels.get(code, code) for code in codes}
        levels = list(dict.fromkeys(texts.values()))
        if len(levels) < len(texts):
            warn(f"several codes of {name!r} have the same label, and were read as one level")
        frame[name] = pd.Categorical(frame[name].map(texts), levels, ordered=True)
