"""Numbers, words and markup as people read and write them."""
