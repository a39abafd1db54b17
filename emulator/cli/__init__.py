"""The `aoi-emulator` command, its demo and its tables."""

from emulator.cli.app import main

__all__ = ["main"]
