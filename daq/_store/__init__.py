"""The SQL store: a local SQLite file, and the same schema on a central PostgreSQL server."""
