"""`daq budget`: the uncertainty budget of an indirect measurement."""

import sys
from pathlib import Path
from typing import Annotated

import typer


def command(
    model: Annotated[Path, typer.Argument(help="A TOML file with a formula and its inputs.")],
    method: Annotated[
        str | None,
        typer.Option(help="gum, gum2, increments, montecarlo, interval or all.  [default: gum]"),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE.png", help="Draw contributions and the Monte Carlo density."),
    ] = None,
    coverage: Annotated[
        str | None, typer.Option(metavar="P", help="Coverage probability.  [default: 0.95]")
    ] = None,
    trials: Annotated[
        int | None, typer.Option(help="Monte Carlo trials.  [default: until stable]")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="Monte Carlo seed.  [default: 0]")] = None,
) -> None:
    """Evaluate an indirect measurement and print its budget. Options override the file."""
    from daq._budget import document, text
    from daq._budget.study import study_of
    from daq._config.base import validate
    from daq._config.budget import BudgetConfig
    from daq._errors import InputError
    from daq._files.toml import read_toml
    from estimators._errors import EstimationError

    options = {"method": method, "coverage": coverage, "trials": trials, "seed": seed}
    given = {key: value for key, value in options.items() if value is not None}
    validate(BudgetConfig, {"formula": "", **given}, "options")
    config = validate(BudgetConfig, read_toml(model) | given, model, folder=model.parent)
    try:
        study = study_of(config)
    except EstimationError as error:
        raise InputError(f"{model}: {error}") from error
    if plot:
        from daq._budget.picture import draw

        draw(study, plot)
    print(document.as_json(study) if as_json else text.as_text(study))
    for warning in study.warnings:
        print(f"warning: {warning}", file=sys.stderr)
