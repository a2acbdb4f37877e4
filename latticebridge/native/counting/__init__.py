"""Counts of integer points."""
