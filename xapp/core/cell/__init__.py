"""A cell's bookkeeping in Python: who is attached, what is accepted, and what is shown."""
