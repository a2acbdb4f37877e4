"""The input files of 4ti2, LattE and cdd."""
