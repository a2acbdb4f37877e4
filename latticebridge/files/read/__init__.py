"""Sources as tables, releases and systems."""
