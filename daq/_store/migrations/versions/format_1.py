"""The first format: tables and public views."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "1"
down_revision = None

_READING = """
    r.station, r.channel, r.seq, r.time, q.name AS quantity, q.value, q.unit,
    q.u, q.u_dynamic, q.u_static, q.k, q.expanded_u, r.flags"""
_JOIN = "daq_results AS r JOIN daq_quantities AS q ON q.result_id = r.id"
_VIEWS = {
    "readings": f"SELECT r.id, {_READING} FROM {_JOIN} WHERE r.original_id IS NULL",
    "revisions": f"""
        SELECT r.id, r.original_id, r.revision, {_READING}, r.settings_id
        FROM {_JOIN} WHERE r.original_id IS NOT NULL""",
    "results": """
        SELECT id, station, channel, seq, time, samples, sample_rate_hz, flags, settings_id, store
        FROM daq_results WHERE original_id IS NULL""",
    "events": "SELECT station, time, source, kind, message FROM daq_events",
}
_BUDGETS = {
    "sqlite": """
        SELECT q.result_id AS id, q.name AS quantity, b.key AS source, CAST(b.value AS REAL) AS u
        FROM daq_quantities AS q, json_each(q.budget) AS b""",
    "postgresql": """
        SELECT q.result_id AS id, q.name AS quantity, b.key AS source,
               CAST(b.value AS double precision) AS u
        FROM daq_quantities AS q, json_each_text(CAST(q.budget AS json)) AS b""",
}


def upgrade() -> None:
    _create_results()
    _create_parts_of_results()
    _create_events()
    _create_bookkeeping()
    for name, query in {**_VIEWS, "budgets": _BUDGETS[op.get_bind().dialect.name]}.items():
        op.execute(f"CREATE VIEW {name} AS {query}")


def _required(kind: Any, *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name in names]


def _logged() -> list[sa.Column[Any]]:
    """What results and events share: their order of arrival, identity and time."""
    return [
        sa.Column("pos", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        sa.Column("id", sa.Text, nullable=False, unique=True),
        *_required(sa.Text, "station"),
        *_required(sa.DateTime(timezone=True).with_variant(sa.Text, "sqlite"), "time"),
        *_required(sa.BigInteger, "time_ns"),
    ]


def _create_results() -> None:
    op.create_table(
        "daq_results",
        *_logged(),
        *_required(sa.Text, "store", "channel"),
        *_required(sa.BigInteger, "seq"),
        *_required(sa.Integer, "revision"),
        sa.Column("original_id", sa.Text),
        *_required(sa.BigInteger, "samples"),
        sa.Column("sample_rate_hz", sa.Double),
        *_required(sa.SmallInteger, "publish_waveform"),
        *_required(sa.Text, "flags", "settings_id", "extras", "provenance"),
        sqlite_autoincrement=True,
    )
    op.create_index("daq_results_time", "daq_results", ["time"])
    op.create_index("daq_results_channel_time", "daq_results", ["channel", "time"])
    op.create_index("daq_results_channel_seq", "daq_results", ["channel", "seq"])
    revised = sa.text("original_id IS NOT NULL")
    op.create_index(
        "daq_results_original",
        "daq_results",
        ["original_id"],
        sqlite_where=revised,
        postgresql_where=revised,
    )


def _create_parts_of_results() -> None:
    numbers = ("value", "u", "u_dynamic", "u_static", "dof", "k", "coverage", "expanded_u")
    op.create_table(
        "daq_quantities",
        sa.Column("result_id", sa.Text, primary_key=True),
        sa.Column("ordinal", sa.SmallInteger, primary_key=True),
        *_required(sa.Text, "name"),
        sa.Column("unit", sa.Text),
        *(sa.Column(name, sa.Double) for name in numbers),
        *_required(sa.Text, "budget", "extras"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "daq_waveforms",
        sa.Column("result_id", sa.Text, primary_key=True),
        *_required(sa.LargeBinary, "raw"),
        sa.Column("estimate", sa.LargeBinary),
        sa.Column("u", sa.LargeBinary),
        sa.Column("expanded_u", sa.LargeBinary),
    )
    op.create_table(
        "daq_settings", sa.Column("id", sa.Text, primary_key=True), *_required(sa.Text, "document")
    )


def _create_events() -> None:
    op.create_table(
        "daq_events",
        *_logged(),
        *_required(sa.Text, "source", "kind", "message", "details"),
        sqlite_autoincrement=True,
    )
    op.create_index("daq_events_time", "daq_events", ["time"])
    op.create_index("daq_events_source_time", "daq_events", ["source", "kind", "time"])
    op.create_index("daq_events_kind_time", "daq_events", ["kind", "time"])


def _create_bookkeeping() -> None:
    op.create_table("daq_store", sa.Column("id", sa.Text, primary_key=True))
    op.create_table(
        "daq_channels",
        sa.Column("station", sa.Text, primary_key=True),
        sa.Column("channel", sa.Text, primary_key=True),
        *_required(sa.BigInteger, "last_seq"),
        *_required(sa.Text, "last_id"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "daq_cursors",
        sa.Column("name", sa.Text, primary_key=True),
        *_required(sa.BigInteger, "results", "events"),
        sqlite_with_rowid=False,
    )
