"""One module per command, each with a function `command`.

They import the numerical libraries inside that function, so that `daq --help` answers at once.
"""
