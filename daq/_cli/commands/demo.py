"""`daq demo`."""

import logging
import sys

from daq._cli.options import Duration
from daq._cli.output import note
from daq._cli.running import prepare


def command(duration: Duration = None) -> None:
    """Run a simulated lab, with nothing to set up."""
    prepare(logging.ERROR)
    if sys.stderr.isatty():
        note("Starting...")
    import asyncio

    from rich.console import Console

    from daq._demo.lab import run_demo

    console = Console(markup=False, highlight=False, soft_wrap=True)
    asyncio.run(run_demo(duration, console))
