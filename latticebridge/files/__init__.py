"""Reading tables and releases; writing results and reports."""
