"""`python -m emulator` is `aoi-emulator`."""

from emulator.cli import main

main()
