"""4ti2 and LattE: find, write, run, parse, cache."""
