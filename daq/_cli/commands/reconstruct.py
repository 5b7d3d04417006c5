"""`daq reconstruct`."""

import sys
import time
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from daq._cli.response_options import with_response_options
from daq._errors import InputError


def _text(metavar: str, help: str) -> Any:
    return Option(metavar=metavar, help=help)


@with_response_options
def command(
    record: Annotated[Path, Argument(metavar="RECORD", help="The sensor's recorded output.")],
    response: Annotated[Path | None, _text("TABLE", "Its response: a table or a model.")] = None,
    sensitivity: Annotated[str | None, _text("NUMBER", "A constant in place of that.")] = None,
    config: Annotated[Path | None, _text("FILE", "Take the settings from a station.")] = None,
    channel: Annotated[str | None, _text("NAME", "Which of the station's channels.")] = None,
    column: Annotated[str | None, _text("NAME", "Which trace; by default the first.")] = None,
    sample_rate: Annotated[str | None, _text("HZ", "For a record with no time column.")] = None,
    unit: Annotated[str | None, Option("--unit", metavar="NAME", help="The input's unit.")] = None,
    noise: Annotated[str | None, _text("auto|NUMBER|FILE", "Deviation, or a record.")] = None,
    cutoff: Annotated[str | None, _text("auto|none|HZ", "The low-pass's corner.")] = None,
    boundary: Annotated[
        str | None, _text("auto|periodic|zero|even|odd", "What lies beyond the record's ends.")
    ] = None,
    correlation: Annotated[
        str | None, _text("0..1", "Share of the table's variance common to all frequencies.")
    ] = None,
    band: Annotated[tuple[str, str] | None, _text("LO HI", "Use this part of the table.")] = None,
    phase: Annotated[str | None, _text("measured|minimum", "Where the phase comes from.")] = None,
    harmonics: Annotated[int | None, _text("K", "Keep K terms of a Fourier series.")] = None,
    quantities: Annotated[str | None, _text("LIST", "Such as max,rise_time,integral.")] = None,
    coverage: Annotated[str | None, _text("P", "Coverage probability; 0.95 by default.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print the result as JSON.")] = False,
    out: Annotated[Path | None, _text("FILE.csv", "Write every sample with its budget.")] = None,
    plot: Annotated[Path | None, _text("FILE.png", "Draw the estimate and its budget.")] = None,
    validate: Annotated[
        bool, Option("--validate", help="Check the budget by Monte Carlo.")
    ] = False,
    trials: Annotated[int, Option(metavar="N", min=100, max=10**6, help="For --validate.")] = 2000,
    *,
    response_options: dict[str, str],
) -> None:
    """Reconstruct the input behind a saved record."""
    if channel is not None and config is None:
        raise InputError("--channel goes with --config")
    if response_options and response is None:
        raise InputError("the options that describe a response file go with --response")
    for target in filter(None, (out, plot)):
        _check_target(target, record, response, config)

    import numpy as np

    from daq._channel.segment import Segment
    from daq._cli.progress import progress_bar
    from daq._files.record import read_record
    from daq._payload import dumps, result_payload
    from daq._reconstruct import files, setup, summary

    given = {
        "response": response
        and {"file": str(response.absolute() if config else response), **response_options},
        "sensitivity": sensitivity,
        "unit": unit,
        "noise": str(Path(noise).absolute()) if noise and Path(noise).is_file() else noise,
        "cutoff": cutoff,
        "boundary": boundary,
        "correlation": correlation,
        "band": band,
        "phase": phase,
        "harmonics": harmonics,
        "quantities": quantities and [name.strip() for name in quantities.split(",")],
        "coverage": coverage,
    }
    options = {key: value for key, value in given.items() if value is not None}
    read = read_record(record, column, _rate_hz(sample_rate), progress=progress_bar)
    if config is None:
        station, measured = setup.NO_STATION, setup.from_options(options, read.unit)
    else:
        station, measured = setup.from_config(config, channel, options, read.unit)
    for note in (*read.notes, *measured.settings.assumptions):
        print(f"note: {note}", file=sys.stderr)

    segment = Segment(read.samples, time.time_ns(), read.sample_rate_hz, unit=read.unit)
    found = measured.reconstruct(segment)
    result = measured.result(segment, found, None)
    payload = result_payload(result, station=station, seq=1)
    lines = summary.describe(result)
    if validate:
        from daq._reconstruct.validation import validated

        payload["validation"], verdict = validated(measured, segment, found, trials)
        lines += ["", *verdict]
    time_s = read.start_s + np.arange(len(read.samples)) / read.sample_rate_hz
    if out is not None:
        files.write_samples(out, time_s, found)
    if plot is not None:
        from daq._reconstruct.picture import draw

        draw(plot, time_s, measured, result, found)
    print(dumps(payload).decode() if as_json else "\n".join(lines))


def _check_target(target: Path, *inputs: Path | None) -> None:
    if not target.absolute().parent.is_dir():
        raise InputError(f"{target}: the folder {target.parent} does not exist")
    if any(each and each.resolve() == target.resolve() for each in inputs):
        raise InputError(f"{target}: is one of the inputs, and would be overwritten")


def _rate_hz(text: str | None) -> float | None:
    from estimators._units import parse_quantity

    try:
        return None if text is None else parse_quantity(text, "Hz")
    except ValueError as error:
        raise InputError(f"--sample-rate: {error}") from None
