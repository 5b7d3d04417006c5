"""Failures that the command line reports in one message, without a traceback."""


class DaqError(Exception):
    """Something outside the user's input went wrong. Exit status 1."""


class InputError(DaqError):
    """A file, setting or argument is wrong: where, what, and what is allowed. Exit status 2."""
