"""Recordings of everything that decides a cell's decisions."""
