"""Reads the files that people hand us, as their editors and spreadsheets save them."""
