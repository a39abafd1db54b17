"""What the service says of gains, delays and breaches, against the emulator's truth."""
