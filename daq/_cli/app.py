"""The entry point: collects the commands, and turns failures into a message and an exit status."""

import importlib
import os
import pkgutil
import sys

import typer

from daq._cli import commands
from daq._errors import DaqError, InputError


def _build() -> typer.Typer:
    app = typer.Typer(
        help="Reconstruct what a sensor's input was, and how sure that is.",
        epilog="Add --debug to any command to see a traceback when it fails.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(lambda: None)
    for found in pkgutil.iter_modules(commands.__path__):
        module = importlib.import_module(f"{commands.__name__}.{found.name}")
        app.command(found.name)(module.command)
    return app


def _is_bad_input(error: Exception) -> bool:
    from estimators._errors import EstimationError

    return isinstance(error, InputError | EstimationError)


def main() -> None:
    arguments = [argument for argument in sys.argv[1:] if argument != "--debug"]
    debug = len(arguments) < len(sys.argv[1:])
    try:
        _build()(arguments, prog_name="daq")
    except BrokenPipeError:
        # The reader has gone, as `head` does; keep the interpreter from complaining at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except Exception as error:
        if debug:
            raise
        bad_input = _is_bad_input(error)
        if bad_input or isinstance(error, DaqError | OSError):
            print(f"daq: {error}", file=sys.stderr)
        else:
            print(f"daq: {type(error).__name__}: {error} (--debug shows where)", file=sys.stderr)
        sys.exit(2 if bad_input else 1)
