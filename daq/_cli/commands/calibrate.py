"""`daq calibrate`: a response table from paired reference and sensor records."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from daq._cli.response_options import with_response_options
from daq._errors import InputError


@with_response_options
def command(
    out: Annotated[Path, typer.Option(metavar="FILE.csv", help="The response table to write.")],
    records: Annotated[
        list[Path] | None, typer.Argument(help="Files that each hold both traces.")
    ] = None,
    reference: Annotated[
        list[Path] | None, typer.Option(help="A record of the reference. Repeat for each pair.")
    ] = None,
    sensor: Annotated[
        list[Path] | None, typer.Option(help="The sensor's record of the same moment.")
    ] = None,
    reference_column: Annotated[str | None, typer.Option(help="The reference's trace.")] = None,
    sensor_column: Annotated[str | None, typer.Option(help="The sensor's trace.")] = None,
    sample_rate: Annotated[
        str | None, typer.Option(metavar="HZ", help="For records with no time column.")
    ] = None,
    reference_sensitivity: Annotated[
        str | None, typer.Option(metavar="S", help="Such as '10 mV/Pa'.  [default: 1]")
    ] = None,
    reference_u: Annotated[
        str | None, typer.Option(metavar="U", help="Its standard uncertainty, such as '0.5 %'.")
    ] = None,
    reference_u_phase: Annotated[
        str | None, typer.Option(metavar="U", help="That of its phase, such as '0.2 deg'.")
    ] = None,
    reference_response: Annotated[
        Path | None, typer.Option(help="The reference's table or model, in place of those three.")
    ] = None,
    method: Annotated[str, typer.Option(help="auto, sine, pulse or broadband.")] = "auto",
    segment: Annotated[int | None, typer.Option(help="Samples in a broadband segment.")] = None,
    skip: Annotated[
        str,
        typer.Option(metavar="SECONDS", help="Leave out each record's start, while it settles."),
    ] = "0",
    band: Annotated[
        tuple[str, str] | None, typer.Option(metavar="LO HI", help="Keep only these frequencies.")
    ] = None,
    max_u: Annotated[
        str, typer.Option(metavar="SHARE", help="Leave out frequencies noisier than this.")
    ] = "10 %",
    *,
    response_options: dict[str, str],
) -> None:
    """Measure a sensor's response against a reference, from stepped sines, pulses or noise."""
    from daq._calibration.records import flat_reference, read_pairs, tabled_reference
    from daq._config.response_units import sensitivity_unit
    from daq._files.response import ResponseTable, write_response
    from estimators._calibration.calibrate import calibrate
    from estimators._units import parse_quantity

    columns = (reference_column, sensor_column)
    files = _paired(records or [], reference or [], sensor or [], columns)
    inputs = [*(path for pair in files for path in pair), reference_response]
    if any(path and path.resolve() == out.resolve() for path in inputs):
        raise InputError(f"--out {out} is also an input, and would be overwritten")
    flat = (reference_sensitivity, reference_u, reference_u_phase)
    if (reference_response and any(flat)) or (response_options and not reference_response):
        raise InputError(
            "describe the reference either by --reference-response and the options of that file, "
            "or by --reference-sensitivity, --reference-u and --reference-u-phase"
        )
    if (skip_s := parse_quantity(skip, "s")) < 0:
        raise InputError(f"--skip cannot be negative, as {skip} is")

    rate_hz = parse_quantity(sample_rate, "Hz") if sample_rate else None
    traces = read_pairs(files, columns, rate_hz, skip_s)
    known = (
        tabled_reference(reference_response, response_options, traces.reference_unit)
        if reference_response
        else flat_reference(*flat, traces.reference_unit)
    )
    found = calibrate(
        traces.pairs,
        known.response,
        method=method,
        segment=segment,
        band=(parse_quantity(band[0], "Hz"), parse_quantity(band[1], "Hz")) if band else None,
        max_u=parse_quantity(max_u, ""),
    )
    unit = sensitivity_unit(traces.sensor_unit, known.measurand_unit)
    table = (found.frequency_hz, found.amplitude, found.u_amplitude)
    write_response(out, ResponseTable(*table, found.phase_rad, found.u_phase_rad, unit=unit))

    print(
        f"{out}: {found.frequency_hz.size} frequencies from {found.frequency_hz[0]:g} to "
        f"{found.frequency_hz[-1]:g} Hz{f' in {unit}' if unit else ''}, by the {found.method} "
        f"method; {found.left_out} left out for lack of signal\n"
        f"The reference causes {found.reference_share:.0%} of the variance: if its error is common "
        f"to all frequencies, use the table with correlation = {found.reference_share:.2f}"
    )
    for note in (*traces.notes, *known.notes):
        print(f"note: {note}", file=sys.stderr)
    for warning in found.warnings:
        print(f"warning: {warning}", file=sys.stderr)


def _paired(
    both: list[Path], reference: list[Path], sensor: list[Path], columns: tuple[str | None, ...]
) -> list[tuple[Path, Path]]:
    if both and not all(columns):
        raise InputError(
            "name the two traces in each file with --reference-column and --sensor-column; for "
            "separate files, give --reference FILE --sensor FILE"
        )
    if len(reference) != len(sensor) or not (both or reference):
        raise InputError(
            f"records come in pairs, but there are {len(reference)} of --reference and "
            f"{len(sensor)} of --sensor"
        )
    return [*((path, path) for path in both), *zip(reference, sensor, strict=True)]
