"""From settings and samples to a result: shared by the daemon and by work on saved records."""
