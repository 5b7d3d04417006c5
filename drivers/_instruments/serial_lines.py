"""Loggers that print a line for each sample, with a column for each input."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from drivers._blocks import Trace
from drivers._settings import MAX_INPUTS
from drivers._stream.counter import Counter
from drivers._stream.driver import StreamDriver, StreamSettings
from drivers._stream.lines import LineParser
from drivers._traces import from_readings

_TICKS_PER_S = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
Column = Annotated[int, Field(ge=1, le=MAX_INPUTS, strict=True)]


class SerialLinesSettings(StreamSettings):
    separator: Literal[",", ";", "\t", " ", "|", ":"] | None = None
    decimal: Literal[".", ","] | None = None
    comment: str | None = Field(None, min_length=1)
    counter_column: Column | None = None
    counter_modulus: int | None = Field(None, ge=2, le=2**53)
    time_column: Column | None = None
    time_unit: Literal["s", "ms", "us", "ns"] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.counter_column and self.time_column:
            raise ValueError("give either counter_column or time_column, not both")
        if bool(self.time_column) != bool(self.time_unit):
            raise ValueError("time_column and time_unit (s, ms, us or ns) go together")
        if self.separator == self.decimal == ",":
            raise ValueError("the comma cannot be both separator and decimal sign")
        return self

    def check_inputs(self, inputs: Sequence[int]) -> None:
        super().check_inputs(inputs)
        if (mark := self.counter_column or self.time_column) in inputs:
            raise ValueError(
                f"column {mark} holds the counter or the time; an input is its column's number"
            )


class SerialLines(StreamDriver[SerialLinesSettings]):
    Settings = SerialLinesSettings
    example = """\
address = "/dev/ttyUSB0"  # or "tcp://host:port"
baud = 115200
sample_rate = "1 kHz"
block = 1000              # samples in one result
# counter_column = 3      # lets every lost line be counted
"""

    def __init__(self, settings: SerialLinesSettings, inputs: Sequence[int]) -> None:
        counter = None
        if settings.time_unit:
            per_row = _TICKS_PER_S[settings.time_unit] / settings.sample_rate
            counter = Counter(per_row, settings.counter_modulus, stamps=True)
        elif settings.counter_column:
            counter = Counter(settings.counter_step, settings.counter_modulus)
        super().__init__(settings, inputs, counter)

    def _new_parser(self) -> LineParser:
        settings = self.settings
        mark = settings.counter_column or settings.time_column
        return LineParser(
            [number - 1 for number in self.inputs],
            None if mark is None else mark - 1,
            separator=settings.separator,
            decimal=settings.decimal,
            comment=settings.comment,
        )

    def _traces(self, samples: NDArray[Any]) -> tuple[dict[int, Trace], float]:
        settings = self.settings
        traces = {
            number: from_readings(
                column, settings.unit, scale=settings.scale, offset=settings.offset
            )
            for number, column in zip(self.inputs, np.ascontiguousarray(samples.T), strict=False)
        }
        if settings.time_unit is None:
            return traces, 0.0
        excess_s = (
            np.diff(samples[:, -1]) / _TICKS_PER_S[settings.time_unit] - 1 / settings.sample_rate
        )
        # Within a block, stamps only go back where they wrap.
        excess_s[excess_s < -1.5 / settings.sample_rate] = 0.0
        return traces, float(np.std(np.append(0.0, np.cumsum(excess_s))))
