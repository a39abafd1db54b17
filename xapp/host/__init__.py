"""The cells of one process, their upkeep, and what is counted of them."""
