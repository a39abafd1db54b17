"""The parts of the trial that have runs or tables of their own."""
