"""`daq export`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from daq._cli import options


def command(
    config: options.Config,
    out: Annotated[Path, Option(metavar="FILE", help="A .csv, .parquet or .h5 file to write.")],
    waveforms: Annotated[
        bool, Option("--waveforms", help="Every sample, in place of the readings.")
    ] = False,
    channel: options.Channels = None,
    quantity: options.Quantities = None,
    since: options.Since = None,
    until: options.Until = None,
    revision: options.Revision = "0",
    central: options.Central = False,
    station: options.Station = None,
) -> None:
    """Write stored readings or waveforms to CSV, Parquet or HDF5."""
    from daq._history.export.run import export
    from daq._history.selection import Request, select

    with select(Request(config, central, station, channel, quantity, since, until, revision)) as at:
        export(at, out, waveforms=waveforms)
