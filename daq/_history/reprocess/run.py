"""`daq reprocess`: picks the results, walks them in order, and reports."""

import heapq
import sys
from collections import deque
from collections.abc import Iterator

from daq._channel.settings import ChannelSettings
from daq._cli.output import note
from daq._cli.progress import progress_bar
from daq._config.station import Station, load_station
from daq._display.typeset import counted
from daq._errors import InputError
from daq._history.readings import public_form
from daq._history.reprocess.changes import Change
from daq._history.reprocess.ledger import open_ledger
from daq._history.reprocess.recompute import Recomputer
from daq._history.reprocess.summary import Summary
from daq._history.selection import Request, Selection, select
from daq._history.text import write_json
from daq._payload import result_payload
from daq._records import Json
from daq._store.filters import Filters
from daq._store.rows import StoredResult


def reprocess(request: Request, *, dry_run: bool, as_json: bool) -> None:
    station, summary = load_station(request.config), Summary()
    if request.station not in (None, station.name):
        raise InputError(
            f"{request.config} holds the settings of station {station.name!r}; reprocess "
            f"{request.station!r} with its own config"
        )
    with (
        select(request) as selection,
        open_ledger(selection.reader, station, central=request.central, dry_run=dry_run) as ledger,
    ):
        selection.channels = _with_dependents(selection, station)
        total = selection.count() if selection.channels else 0
        if not total:
            raise InputError(f"no results to reprocess for {selection.described()}")
        changes = _changes(selection, station, Recomputer(station, selection.reader, ledger), total)
        if as_json:
            write_json(sys.stdout, map(_change_json, _counted_in(summary, changes)))
        else:
            deque(_counted_in(summary, changes), maxlen=0)
    summary.write(sys.stderr if as_json else sys.stdout)
    revisions = counted(summary.revisions, "revision")
    if dry_run:
        note(f"Dry run: nothing was saved. It would have saved {revisions}.")
    elif summary.revisions:
        note(f"Saved {revisions} beside the old results: see `daq history --revision latest`.")
    else:
        note("Nothing changed, so no revision was saved.")


def _with_dependents(selection: Selection, station: Station) -> tuple[str, ...]:
    """The chosen channels that the config still has, and all that are derived from them."""
    names = []
    for name in selection.channels or selection.known:
        if name in station.all_channels:
            names.append(name)
        elif selection.channels:
            raise InputError(f"--channel: {station.path} no longer has a channel {name!r}")
        else:
            note(f"{name}: left out, as {station.path} no longer has this channel")
    for name, derived in station.derived.items():
        if name not in names and name in selection.known and set(derived.sources) & set(names):
            names.append(name)
    return tuple(names)


def _changes(
    selection: Selection, station: Station, recomputer: Recomputer, total: int
) -> Iterator[Change]:
    seen = set()
    with progress_bar("Reprocessing", total) as advance:
        for original in _as_stored(selection):
            if original.result.settings_id not in seen:
                seen.add(original.result.settings_id)
                _check_wiring(selection, station, original)
            yield recomputer.redo(original)
            advance(1)


def _as_stored(selection: Selection) -> Iterator[StoredResult]:
    """In order of arrival, which puts inputs before what is derived, whatever the clock did."""
    reader = selection.reader
    for store in reader.stores(selection.station):
        walks = [
            reader.results(by_seq=True, **selection.filters | Filters(store=store, channel=name))
            for name in selection.channels
        ]
        yield from heapq.merge(*walks, key=lambda stored: stored.pos)


def _check_wiring(selection: Selection, station: Station, original: StoredResult) -> None:
    name = original.result.channel
    then, now = selection.settings(original.result.settings_id), station.channels.get(name)
    if isinstance(then, ChannelSettings) and now and then.instrument != now.settings.instrument:
        note(
            f"{name}: seq {original.seq} was read from another instrument or input than the config "
            "names now. Make sure that the present calibration applies to it."
        )


def _counted_in(summary: Summary, changes: Iterator[Change]) -> Iterator[Change]:
    for change in changes:
        summary.add(change)
        yield change


def _change_json(change: Change) -> Json:
    old = change.old
    new = change.new and result_payload(change.new, station=old.station, seq=old.seq)
    return {"status": change.status, "reason": change.reason, "old": public_form(old), "new": new}
