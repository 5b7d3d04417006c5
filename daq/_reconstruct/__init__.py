"""`daq reconstruct`: one saved record through a channel, and the forms of its output."""
