"""Which cells of a confidential table to hide, and the proof that this protects the small ones."""
