"""Tables and fibers, and the values that they are made of. No solver."""
