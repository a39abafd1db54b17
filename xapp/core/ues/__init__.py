"""Who is attached to a cell and with which settings, and the arrays that hold them."""
