"""One table of rates, as groups that are independent but for their totals."""
