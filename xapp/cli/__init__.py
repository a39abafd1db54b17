"""The `aoi-xapp` command, and what `aoi-emulator` shares with it."""

from xapp.cli.app import main

__all__ = ["main"]
