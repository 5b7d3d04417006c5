"""The command-line options that say what a response file leaves unsaid."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from daq._files.advice import flag

_OPTIONS = {
    "columns": (
        "LIST",
        "What the response's columns hold, such as frequency,amplitude,skip,phase.",
    ),
    "frequency_unit": ("UNIT", "Unit of the response's frequencies: Hz, kHz, MHz, rad/s..."),
    "amplitude_unit": ("UNIT", "Unit of its amplitudes: mV/Pa, dB, 'dB re 1 V/uPa'..."),
    "phase_unit": ("deg|rad", "Unit of its phases."),
    "u_amplitude_unit": ("UNIT", "Unit of its amplitude uncertainties: %, dB, absolute..."),
    "u_phase_unit": ("deg|rad", "Unit of its phase uncertainties."),
    "u_amplitude": ("U", "Amplitude uncertainty where it has none: '0.5 %', '0.1 dB', a number."),
    "u_phase": ("U", "Phase uncertainty where it has none, such as '0.25 deg'."),
    "k": ("K", "Coverage factor of its uncertainties."),
    "phase_sign": ("lag-negative|lag-positive", "The sign that a lag has in it."),
    "sheet": ("NAME", "Which sheet of a workbook, or which table of a certificate."),
    "decimal": ("point|comma", "Its decimal mark, where numbers such as 1,000 leave a doubt."),
}


def with_response_options(command: Callable[..., None]) -> Callable[..., None]:
    """Replaces the command's parameter `response_options` by one option for each key.

    The command receives those that were given as a dict, keyed like `ResponseOptions`.
    """

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        given = {key: arguments.pop(f"response_file_{key}") for key in _OPTIONS}
        command(**arguments, response_options={k: v for k, v in given.items() if v is not None})

    signature = inspect.signature(command, eval_str=True)
    parameters = [p for p in signature.parameters.values() if p.name != "response_options"]
    parameters += [
        inspect.Parameter(
            f"response_file_{key}",
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[str | None, typer.Option(flag(key), metavar=form, help=text)],
        )
        for key, (form, text) in _OPTIONS.items()
    ]
    wrapper.__dict__["__signature__"] = signature.replace(parameters=parameters)
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper
