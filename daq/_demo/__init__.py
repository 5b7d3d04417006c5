"""`daq demo`: the real daemon on a simulated lab."""
