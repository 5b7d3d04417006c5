"""Run by Alembic, inside the transaction that `daq._store.format.upgrade` has begun."""

from alembic import context

context.configure(**context.config.attributes)
context.run_migrations()
