"""A role for every figure of a page: a cell, a sum of cells, a share of a sum, or unused."""
