"""A cell as its callers see it: its clock, its settings, its decisions and what it shows."""
