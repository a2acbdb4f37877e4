"""Whole runs: jobs, records, replay, batches and validation of users' code."""
