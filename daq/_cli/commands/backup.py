"""`daq backup`."""

from pathlib import Path
from typing import Annotated

import typer

from daq._cli.options import Config
from daq._cli.output import note


def command(
    config: Config,
    target: Annotated[Path, typer.Argument(metavar="FILE", help="The copy, a new file.")],
) -> None:
    """Copy the local store, also while the daemon runs."""
    from daq._cli.progress import progress_bar
    from daq._config.station import load_store
    from daq._store.backup import back_up

    source = load_store(config)[1].path
    with progress_bar("Copying", 1.0) as advance:
        back_up(source, target, advance)
    note(f"Copied {source} to {target} ({target.stat().st_size / 1e6:.1f} MB).")
