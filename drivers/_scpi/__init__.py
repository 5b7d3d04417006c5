"""What instruments that answer text commands have in common."""
