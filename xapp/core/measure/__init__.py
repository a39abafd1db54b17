"""Ages, lateness and its causes, and what assisting saves."""
