"""What a release discloses."""
