"""How many tables a fiber has."""
