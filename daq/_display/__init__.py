"""What showing a result needs, whoever draws or prints it."""
