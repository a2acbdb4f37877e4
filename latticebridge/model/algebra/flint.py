"""python-flint's names, imported on first use: loading it takes longer than most answers."""

import copyreg
from functools import cache
from typing import Any


def __getattr__(name: str) -> Any:
    if name.startswith("__"):
        raise AttributeError(name)
    return globals().setdefault(name, getattr(_loaded(), name))


@cache
def _loaded() -> Any:
    """Its polynomials and matrices cannot be pickled as they come, and work for a worker may hold them."""
    import flint

    copyreg.pickle(flint.fmpz_poly, lambda value: (type(value), (list(map(int, value.coeffs())),)))
    copyreg.pickle(flint.fmpq_poly, lambda value: (type(value), (value.numer(), value.denom())))
    for kind in (flint.fmpz_mat, flint.fmpq_mat):
        copyreg.pickle(kind, lambda value: (type(value), (value.nrows(), value.ncols(), value.entries())))
    return flint
