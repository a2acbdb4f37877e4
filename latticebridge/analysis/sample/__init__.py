"""Random tables of a fiber."""
