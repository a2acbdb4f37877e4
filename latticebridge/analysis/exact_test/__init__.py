"""Whether a log-linear model fits a table."""
