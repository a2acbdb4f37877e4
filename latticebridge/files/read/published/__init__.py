"""Tables as they were published: with masks, rounding, subtotals and bases."""
