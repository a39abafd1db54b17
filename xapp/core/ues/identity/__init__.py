"""Which device a UE is, and what goes with that device from one cell to another."""
