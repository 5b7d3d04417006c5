"""`daq run`."""

from pathlib import Path
from typing import Annotated

import typer

from daq._cli.running import Duration, prepare


def command(
    config: Annotated[Path, typer.Argument(metavar="CONFIG", help="The station's TOML file.")],
    duration: Duration = None,
) -> None:
    """Run a station. SIGTERM or Ctrl-C stores what was taken and stops; SIGHUP reloads."""
    prepare()
    import asyncio

    from daq._config.station import load_to_run

    station = load_to_run(config)
    from daq._daemon.service import serve

    asyncio.run(serve(station, duration))
