"""Alembic migrations. Each format has one, named by its number, which never changes."""
