"""Finds the flows that explain the latest windows of a UE."""
