"""Deleting the oldest rows where the config asks: waveforms first, and only what was forwarded."""

import sqlite3
from collections.abc import Sequence
from contextlib import closing
from typing import NamedTuple

from daq._config.store import StoreConfig
from daq._store.local import LocalStore
from daq._store.rows import Position

STEP_ROWS = 1000
STEP_BYTES = 32_000_000
SHRINK_PAGES = 2000
# Rows from this far ahead were stamped by a wrong clock, and must not shield those behind them.
FUTURE_NS = 86_400 * 10**9
# More unforwarded waveforms than this mean an outage, which is no reason to give up quantities.
FRESH_WAVEFORMS = 5000

_OLDEST = {
    "waveforms": """
        SELECT r.id, r.pos, r.time_ns, length(w.raw) + coalesce(length(w.estimate), 0)
               + coalesce(length(w.u), 0) + coalesce(length(w.expanded_u), 0)
        FROM daq_waveforms AS w CROSS JOIN daq_results AS r ON r.id = w.result_id
        WHERE r.time_ns < ? ORDER BY w.rowid LIMIT ?""",
    "results": """
        SELECT r.id, r.pos, r.time_ns, 2000 + coalesce(3 * length(w.raw), 0)
        FROM daq_results AS r LEFT JOIN daq_waveforms AS w ON w.result_id = r.id
        WHERE r.time_ns < ? ORDER BY r.pos LIMIT ?""",
    "events": """
        SELECT id, pos, time_ns, 300 FROM daq_events WHERE time_ns < ? ORDER BY pos LIMIT ?""",
}
_DELETE = {
    "waveforms": ["DELETE FROM daq_waveforms WHERE result_id IN ({})"],
    "results": [
        "DELETE FROM daq_waveforms WHERE result_id IN ({})",
        "DELETE FROM daq_quantities WHERE result_id IN ({})",
        "DELETE FROM daq_results WHERE id IN ({})",
    ],
    "events": ["DELETE FROM daq_events WHERE id IN ({})"],
}
_NEVER = 2**63 - 1


class _Candidate(NamedTuple):
    id: str
    pos: int
    time_ns: int
    rough_bytes: int


class Outcome(NamedTuple):
    """Whether another step may find more to do, and whether `max_size` cannot be kept."""

    more: bool
    oversize: bool = False


def trim(store: LocalStore, config: StoreConfig, forwarded: Position, now_ns: int) -> Outcome:
    """One step, short enough that results waiting behind it are hardly delayed."""
    ages = {
        "waveforms": config.keep_waveforms,
        "results": config.keep_results,
        "events": config.keep_results,
    }
    more = False
    for kind, age_s in ages.items():
        if age_s is not None:
            before_ns = now_ns - round(age_s * 1e9)
            due = _due(store, kind, forwarded, STEP_BYTES, before_ns, now_ns + FUTURE_NS)
            _delete(store, kind, due, forwarded)
            more |= len(due) == STEP_ROWS or sum(row.rough_bytes for row in due) >= STEP_BYTES
    if config.max_size is None:
        return Outcome(more)
    by_size = _trim_to_size(store, config.max_size, forwarded)
    return Outcome(more or by_size.more, by_size.oversize)


def _trim_to_size(store: LocalStore, max_bytes: int, forwarded: Position) -> Outcome:
    with store.connection() as sql:
        page_bytes, pages = _pragma(sql, "page_size"), _pragma(sql, "page_count")
        excess = (pages - _pragma(sql, "freelist_count")) * page_bytes - max_bytes
        if excess <= 0:
            # New rows reuse free pages. Only a file well over the limit gives them back.
            spare = pages - max_bytes // page_bytes
            if spare * page_bytes > 0.05 * max_bytes:
                sql.executescript(f"PRAGMA incremental_vacuum({min(spare, SHRINK_PAGES)})")
                return Outcome(_pragma(sql, "page_count") < pages)
            return Outcome(False)
    step = min(excess, STEP_BYTES)
    if due := _due(store, "waveforms", forwarded, step):
        _delete(store, "waveforms", due, forwarded)
        return Outcome(True)
    with store.connection() as sql:
        found = sql.execute(_OLDEST["waveforms"], (_NEVER, FRESH_WAVEFORMS))
        waiting = [_Candidate._make(row) for row in found]
    # Twice their length bounds the pages that the waveforms still waiting will set free.
    step = min(step, excess - 2 * sum(row.rough_bytes for row in waiting))
    if step <= 0 or len(waiting) == FRESH_WAVEFORMS:
        return Outcome(False, oversize=True)
    results = _due(store, "results", forwarded, step)
    before_ns = results[-1].time_ns if results else _NEVER
    events = _due(store, "events", forwarded, step, before_ns)
    _delete(store, "results", results, forwarded)
    _delete(store, "events", events, forwarded)
    return Outcome(bool(results or events), oversize=not (results or events))


def _pragma(sql: sqlite3.Connection, name: str) -> int:
    return int(sql.execute(f"PRAGMA {name}").fetchall()[0][0])


def _due(
    store: LocalStore,
    kind: str,
    forwarded: Position,
    most_bytes: int,
    before_ns: int = _NEVER,
    ignored_from_ns: int = _NEVER,
) -> list[_Candidate]:
    """An unbroken run from the oldest row on, so that what stays has no hole."""
    last_pos = forwarded.events if kind == "events" else forwarded.results
    due = []
    with store.connection() as sql, closing(sql.cursor()) as cursor:
        for row in map(
            _Candidate._make, cursor.execute(_OLDEST[kind], (ignored_from_ns, STEP_ROWS))
        ):
            if row.pos > last_pos or row.time_ns >= before_ns or most_bytes <= 0:
                break
            due.append(row)
            most_bytes -= row.rough_bytes
    return due


def _delete(store: LocalStore, kind: str, due: Sequence[_Candidate], forwarded: Position) -> None:
    """A result's revisions go with it. One not yet forwarded stays until its own turn."""
    if not due:
        return
    ids = [row.id for row in due]
    with store.transaction() as sql:
        if kind != "events":
            query = f"SELECT id FROM daq_results WHERE original_id IN ({_marks(ids)}) AND +pos <= ?"
            ids += [revision for (revision,) in sql.execute(query, [*ids, forwarded.results])]
        for start in range(0, len(ids), STEP_ROWS):
            some = ids[start : start + STEP_ROWS]
            for statement in _DELETE[kind]:
                sql.execute(statement.format(_marks(some)), some)


def _marks(ids: Sequence[str]) -> str:
    return ",".join("?" * len(ids))
