"""Arguments and options that several commands have, and how their values are checked."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from daq._errors import InputError


def valued(metavar: str, help: str) -> Any:
    return Option(metavar=metavar, help=help)


Config = Annotated[Path, Argument(metavar="CONFIG", help="The station's TOML file.")]
Duration = Annotated[float | None, Option(metavar="S", min=0, help="Stop after this many seconds.")]
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]
Coverage = Annotated[str | None, valued("P", "Coverage probability.  [default: 0.95]")]

SampleRate = Annotated[str | None, valued("HZ", "For a record with no time column.")]
Band = Annotated[tuple[str, str] | None, valued("LO HI", "Use only these frequencies.")]
Correlation = Annotated[
    str | None,
    valued("0..1", "Share of the table's variance common to all frequencies.  [default: 0.5]"),
]

Channels = Annotated[
    list[str] | None, Option("--channel", metavar="NAME", help="Only this channel; repeatable.")
]
Quantities = Annotated[
    list[str] | None, Option("--quantity", metavar="NAME", help="Only this quantity; repeatable.")
]
Since = Annotated[
    str | None, valued("TIME", "From this time: 2h (ago), 2026-01-05, 2026-01-05T10:00 (UTC).")
]
Until = Annotated[str | None, valued("TIME", "Up to but not including this time.")]
Revision = Annotated[
    str, valued("N|latest|all", "Which revision of each result; 0 is as measured.")
]
Central = Annotated[
    bool, Option("--central", help="Read the database of store.forward_to, not the local store.")
]
Station = Annotated[str | None, valued("NAME", "Another station than the one that CONFIG names.")]
IncludeFlagged = Annotated[
    bool, Option("--include-flagged", help="Let flagged results into averages.")
]


def amount(flag: str, text: str, unit: str) -> float:
    """An option's value, such as "20 kHz", in `unit`."""
    from estimators._units import parse_quantity

    try:
        return parse_quantity(text, unit)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None


@contextmanager
def keys_as_options() -> Iterator[str]:
    """Yields the origin under which to validate options as config keys; a refusal names flags."""
    from daq._config.base import ConfigError

    origin = "options"
    try:
        yield origin
    except ConfigError as error:
        if error.origin != origin:
            raise
        raise InputError("\n".join(map(_as_option, error.problems))) from None


def _as_option(problem: str) -> str:
    from daq._files.advice import flag

    key, _, message = problem.partition(": ")
    if key in ("response", "file", "the file"):
        return message
    return f"{flag(key.removeprefix('response.').partition('.')[0])}: {message}"
