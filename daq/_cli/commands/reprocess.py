"""`daq reprocess`."""

from typing import Annotated

from typer import Option

from daq._cli import options


def command(
    config: options.Config,
    channel: options.Channels = None,
    since: options.Since = None,
    until: options.Until = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Show what would change, and save nothing.")
    ] = False,
    as_json: Annotated[
        bool, Option("--json", help="Print every result, old and new, as a JSON array.")
    ] = False,
    central: options.Central = False,
    station: options.Station = None,
) -> None:
    """Compute stored records again with the config's present settings, as new revisions."""
    from daq._history.reprocess.run import reprocess
    from daq._history.selection import Request

    request = Request(config, central, station, channel, since=since, until=until)
    reprocess(request, dry_run=dry_run, as_json=as_json)
