"""The commands that measure a response and fit a model to one."""
