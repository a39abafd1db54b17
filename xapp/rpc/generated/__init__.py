"""Generated from `aoi/v1/scheduler.proto` by `make generate`."""
