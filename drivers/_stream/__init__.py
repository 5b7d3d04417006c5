"""What instruments that send without being asked have in common."""
