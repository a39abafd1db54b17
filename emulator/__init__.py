"""A gNB stand-in that knows the truth. Its supported interface is the `aoi-emulator` command."""
