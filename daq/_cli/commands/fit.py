"""`daq fit`: a model from a response table."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from daq._cli.response_options import with_response_options
from daq._errors import InputError


@with_response_options
def command(
    table: Annotated[Path, typer.Argument(help="A response table or calibration certificate.")],
    model: Annotated[
        str,
        typer.Option(help="auto, gain, first-order, second-order, high-pass or poles-zeros."),
    ] = "auto",
    delay: Annotated[
        bool | None,
        typer.Option("--delay/--no-delay", help="Fit a delay too.  [default: if it helps]"),
    ] = None,
    poles: Annotated[int | None, typer.Option(help="Poles of a poles-zeros model.")] = None,
    zeros: Annotated[int, typer.Option(help="Its zeros, apart from one at 0 Hz.")] = 0,
    ac_coupled: Annotated[
        bool, typer.Option("--ac-coupled", help="It has a zero at 0 Hz.")
    ] = False,
    band: Annotated[
        tuple[str, str] | None, typer.Option(metavar="LO HI", help="Use only these frequencies.")
    ] = None,
    correlation: Annotated[
        float | None,
        typer.Option(help="Share of the variance common to all frequencies.  [default: 0.5]"),
    ] = None,
    covariance: Annotated[
        Path | None, typer.Option(help="The table's covariance matrix, in place of --correlation.")
    ] = None,
    phase: Annotated[
        str | None,
        typer.Option(metavar="measured|minimum", help="minimum fits the amplitude alone."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE.toml", help="Write the model, to use as a response."),
    ] = None,
    *,
    response_options: dict[str, str],
) -> None:
    """Fit a model to a response table, with the covariance of its parameters."""
    from daq._calibration import fit_report
    from daq._config.base import validate
    from daq._config.response import ResponseConfig, build_response, resolve_response
    from daq._config.response_units import sensitivity_unit
    from estimators._response.fit import candidates, fit_best
    from estimators._response.table import Response

    if out and out.suffix.lower() != ".toml":
        raise InputError(f"--out {out}: a model is written as TOML; end the name in .toml")
    structures = candidates(model, delay, poles, zeros, ac_coupled)
    keys = {"band": band, "correlation": correlation, "covariance": covariance, "phase": phase}
    config = validate(ResponseConfig, {"file": table, **keys, **response_options}, "options")
    document = resolve_response(config)
    response = build_response(document)
    if not isinstance(response, Response):
        raise InputError(f"{table}: is not a single table, so there is nothing to fit")

    fit = fit_best(response, structures)
    unit = sensitivity_unit(document["output_unit"], document["input_unit"]) or ""
    if out:
        try:
            out.write_text(fit_report.as_toml(fit, unit, document), encoding="utf-8")
        except OSError as error:
            raise InputError(f"{out}: cannot be written: {error.strerror}") from None
    print(fit_report.as_json(fit, unit) if as_json else fit_report.as_text(fit, unit))
    for warning in fit_report.warnings(fit):
        print(f"warning: {warning}", file=sys.stderr)
