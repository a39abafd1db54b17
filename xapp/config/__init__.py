"""What an operator sets: options, presets, overrides and access."""
