"""Which moves connect a fiber."""
