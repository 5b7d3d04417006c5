"""What a picture of a stored result needs, whoever draws it."""
