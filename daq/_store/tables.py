"""The private tables as queries see them. Their definition is in the migrations.

`pos` is the order of arrival in one database, and is never used twice. A revision is a row of
`results` with an `original_id`. Columns that hold JSON are text in both databases.
"""

from sqlalchemy import TableClause, column, table


def _table(name: str, columns: str) -> TableClause:
    return table(name, *map(column, columns.split()))


results = _table(
    "daq_results",
    "pos id station time time_ns store channel seq revision original_id samples sample_rate_hz "
    "publish_waveform flags settings_id extras provenance",
)
quantities = _table(
    "daq_quantities",
    "result_id ordinal name value unit u u_dynamic u_static dof k coverage expanded_u "
    "budget extras",
)
waveforms = _table("daq_waveforms", "result_id raw estimate u expanded_u")
settings = _table("daq_settings", "id document")
events = _table("daq_events", "pos id station time time_ns source kind message details")
# The newest result of each channel, which outlasts retention so that `seq` goes on.
channels = _table("daq_channels", "station channel last_seq last_id")
# Locally, how far each forwarder has come. Centrally, how much of each store has arrived.
cursors = _table("daq_cursors", "name results events")
# One row: this database's identity.
store = _table("daq_store", "id")

# In SQLite: the last `pos` ever given to a result and to an event, though the rows may be gone.
END_QUERY = f"""SELECT
    (SELECT coalesce(max(seq), 0) FROM sqlite_sequence WHERE name = '{results.name}'),
    (SELECT coalesce(max(seq), 0) FROM sqlite_sequence WHERE name = '{events.name}')"""

ON_CONFLICT = {
    settings.name: "ON CONFLICT DO NOTHING",
    channels.name: "ON CONFLICT (station, channel) "
    "DO UPDATE SET last_seq = excluded.last_seq, last_id = excluded.last_id",
    cursors.name: "ON CONFLICT (name) "
    "DO UPDATE SET results = excluded.results, events = excluded.events",
}
