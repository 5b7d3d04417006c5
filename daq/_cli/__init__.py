"""The `daq` command line."""
