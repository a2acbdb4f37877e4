"""Exact integers, linear systems and moves."""
