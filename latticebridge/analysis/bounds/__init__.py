"""What each cell can be."""
