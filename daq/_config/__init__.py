"""Station and budget files: their keys, and how they become settings."""
