"""4ti2 on plain arrays. Results have a vector per row, and each is verified in exact integers.

`relations` has "=", "<=" or ">=" for each row. `signs` has, for each column, 1 (nonnegative), 0 (free),
-1 (nonpositive) or 2 (each orthant in turn), or 4ti2's word for one of these. `lattice` stands in for a matrix.

>>> markov([[3, 4, 5]]).shape
(3, 3)
>>> graver([[65536, -1, 0], [0, 65536, -1]]).tolist()
[[1, 65536, 4294967296]]
>>> markov([[1, 2.5]])
Traceback (most recent call last):
latticebridge.model.errors.InputError: entry [0, 1] of the matrix must be a whole number, not 2.5
"""

from latticebridge.tools.fourti2.cones import Cone, Solutions, hilbert, qsolve, rays, zsolve
from latticebridge.tools.fourti2.kernels import circuits, graver, ppi, zbasis
from latticebridge.tools.fourti2.moves import groebner, markov, normalform
from latticebridge.tools.fourti2.optimization import minimize

__all__ = [
    "Cone",
    "Solutions",
    "circuits",
    "graver",
    "groebner",
    "hilbert",
    "markov",
    "minimize",
    "normalform",
    "ppi",
    "qsolve",
    "rays",
    "zbasis",
    "zsolve",
]
