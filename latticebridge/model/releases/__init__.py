"""What was published about a table, and the constraints that it makes."""
