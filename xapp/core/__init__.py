"""Estimators, policies and the cell: numbers in, grants out. No I/O, clock or protobuf."""
