"""AoI and grants in the emulator, which depend on seeds and not on the machine."""
