"""Algorithms on unlabelled integers. No child process."""
