"""Follows devices between cells and replicas, and asks the core network who they are."""
