"""Bytes to a grid of cells, and a grid to labelled entries."""
