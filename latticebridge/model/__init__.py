"""Immutable values: tables, releases and their linear systems. No I/O and no solver."""
