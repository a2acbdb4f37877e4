"""Whether independent methods give one answer."""
