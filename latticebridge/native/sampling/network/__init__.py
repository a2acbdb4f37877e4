"""Exact p-values of two-way tables, by the network algorithm."""
