"""The options by which commands pick stored results."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Config = Annotated[Path, Argument(metavar="CONFIG", help="The station's config file.")]
Channels = Annotated[
    list[str] | None, Option("--channel", metavar="NAME", help="Only this channel; repeatable.")
]
Quantities = Annotated[
    list[str] | None, Option("--quantity", metavar="NAME", help="Only this quantity; repeatable.")
]
Since = Annotated[
    str | None,
    Option(metavar="TIME", help="From this time: 2h (ago), 2026-01-05, 2026-01-05T10:00 (UTC)."),
]
Until = Annotated[str | None, Option(metavar="TIME", help="Up to but not including this time.")]
Revision = Annotated[
    str, Option(metavar="N|latest|all", help="Which revision of each result; 0 is as measured.")
]
Central = Annotated[
    bool, Option("--central", help="Read the database of store.forward_to, not the local store.")
]
Station = Annotated[
    str | None, Option(metavar="NAME", help="Another station than the one that CONFIG names.")
]
IncludeFlagged = Annotated[
    bool, Option("--include-flagged", help="Let flagged results into averages.")
]
