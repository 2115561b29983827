"""Many variants of one pipeline, and the table that compares them."""
