"""The dyndaq daemon and its command line. Nothing in this package is a Python interface."""
