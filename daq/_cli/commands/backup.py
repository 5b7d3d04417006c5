"""`daq backup`"""

from pathlib import Path
from typing import Annotated

import typer


def command(
    config: Annotated[Path, typer.Argument(metavar="CONFIG", help="The station's config.")],
    target: Annotated[Path, typer.Argument(metavar="FILE", help="The copy, a new file.")],
) -> None:
    """Copy the local store, also while the daemon runs."""
    from daq._cli.progress import progress_bar
    from daq._config.station import load_store
    from daq._store.backup import back_up

    source = load_store(config)[1].path
    with progress_bar("Copying", 1.0) as advance:
        back_up(source, target, advance)
    typer.echo(f"Copied {source} to {target} ({target.stat().st_size / 1e6:.1f} MB).", err=True)
