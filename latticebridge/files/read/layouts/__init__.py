"""The layouts of a table file. Each has a recogniser, which says how sure it is and why."""
