"""Timed measurements. `make bench` runs them, and docs/reference holds the figures."""
