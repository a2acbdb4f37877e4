"""Random tables, and the statistics and diagnostics that go with them."""
