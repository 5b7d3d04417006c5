"""Any instrument that answers text commands, described wholly by its config."""

import math
import time
from collections.abc import Iterator, Sequence
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from drivers._blocks import Block, Item, Trace
from drivers._errors import RecordError
from drivers._scpi.driver import MAX_REJECTED_IN_A_ROW, ScpiDriver, ScpiSettings
from drivers._scpi.session import number_in
from drivers._settings import (
    ByteOrder,
    Command,
    Commands,
    Count,
    Rate,
    SampleType,
    Scale,
    require_inputs,
    wire_type,
)
from drivers._stream.blocks import Blocks
from drivers._stream.clock import Clock
from drivers._traces import from_binary, from_readings

_PLACEHOLDER = "{input}"
_LATE_S = 0.1


class GenericSettings(ScpiSettings):
    query: Command
    sample_rate: Rate
    mode: Literal["poll", "ascii", "binary"] = "poll"
    block: Count | None = None
    arm: Commands = ()
    ready: Command | None = None
    ready_reply: str = Field("1", min_length=1)
    sample_type: SampleType | None = None
    byte_order: ByteOrder = "big"
    scale: Scale = 1.0
    offset: float = 0.0
    termination: Literal["\n", "\r", "\r\n"] = "\n"
    identity_query: Command | Literal[""] = "*IDN?"
    error_query: Command | Literal[""] = "SYST:ERR?"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.mode == "binary") != (self.sample_type is not None):
            raise ValueError('mode = "binary" and sample_type, such as "int16", go together')
        if self.mode == "poll" and (self.arm or self.ready or self.interval):
            raise ValueError('arm, ready and interval need mode = "ascii" or "binary"')
        return self

    @property
    def polls_per_block(self) -> int:
        return self.block or max(round(self.sample_rate), 10)

    def check_inputs(self, inputs: Sequence[int]) -> None:
        super().check_inputs(inputs)
        if self.mode != "poll" and _PLACEHOLDER not in self.query:
            require_inputs(inputs, 1, f", as query lacks {_PLACEHOLDER}")

    def nominal_rate(self) -> tuple[float, float] | None:
        if self.mode == "poll":
            return self.sample_rate, self.sample_rate / self.polls_per_block
        if self.block is None:
            return None
        blocks_per_s = 1 / max(self.block / self.sample_rate, self.interval)
        return self.block * blocks_per_s, blocks_per_s


class GenericScpi(ScpiDriver[GenericSettings]):
    Settings = GenericSettings
    example = """\
address = "TCPIP::meter.example::5025::SOCKET"
setup = ["CONF:VOLT:DC 10"]
query = "READ?"        # {input} in it stands for the input's number
mode = "poll"          # a reading each time; or "ascii" or "binary" for a whole record
sample_rate = "10 Hz"
block = 10             # samples in one result
unit = "V"
"""

    def __init__(self, settings: GenericSettings, inputs: Sequence[int]) -> None:
        super().__init__(settings, inputs)
        self._termination = settings.termination
        self._identity_query = settings.identity_query or None
        # An unanswered query can only be told from a late one by asking for the identity.
        optional_is_safe = settings.identity_query or "error_query" in settings.model_fields_set
        self._error_query = settings.error_query if optional_is_safe else None
        self._position = 0

    def read(self) -> Iterator[Item]:
        return self._poll() if self.settings.mode == "poll" else super().read()

    def _query(self, number: int) -> str:
        return self.settings.query.replace(_PLACEHOLDER, str(number))

    def _scaled(self, values: NDArray[np.float64]) -> Trace:
        settings = self.settings
        return from_readings(values, settings.unit, scale=settings.scale, offset=settings.offset)

    def capture(self) -> Block:
        settings, asked = self.settings, time.monotonic()
        self._send(settings.arm)
        end_ns = self.wait_until(self._is_ready) if settings.ready else None
        traces = {}
        for number in self.inputs:
            traces[number] = self._record(self._query(number))
            end_ns = end_ns or time.time_ns()
        lengths = {len(trace.samples) for trace in traces.values()}
        if lengths == {0}:
            raise RecordError("the instrument sent no data")
        if len(lengths | {settings.block or max(lengths)}) > 1:
            raise RecordError(
                f"expected {settings.block or max(lengths)} samples, not {min(lengths)}"
            )
        duration_s = max(lengths) / settings.sample_rate
        # An instrument that answers at once cannot have a new record sooner than this.
        self.stopping.wait(asked + duration_s - time.monotonic())
        start_ns = (end_ns or 0) - round((duration_s - 1 / settings.sample_rate) * 1e9)
        return Block(start_ns, settings.sample_rate, traces)

    def _is_ready(self) -> bool:
        reply, wanted = self.scpi.query(self.settings.ready or ""), self.settings.ready_reply
        value = number_in(wanted)
        return reply.upper() == wanted.upper() or (value is not None and number_in(reply) == value)

    def _record(self, query: str) -> Trace:
        settings = self.settings
        if settings.sample_type is None:
            return self._scaled(self.scpi.query_numbers(query, count=settings.block or 0))
        dtype = wire_type(settings.sample_type, settings.byte_order)
        data = self.scpi.query_block(query, size=settings.block and settings.block * dtype.itemsize)
        if len(data) % dtype.itemsize:
            raise RecordError(f"{len(data)} bytes are no whole number of {settings.sample_type}")
        values = np.frombuffer(data, dtype)
        return from_binary(values, settings.unit, settings.scale, settings.offset)

    def _reading(self) -> list[float]:
        if _PLACEHOLDER in self.settings.query:
            return [self._column(self._query(number), [1])[0] for number in self.inputs]
        return self._column(self.settings.query, self.inputs)

    def _column(self, query: str, columns: Sequence[int]) -> list[float]:
        values = self.scpi.query_numbers(query)
        if len(values) < max(columns):
            raise RecordError(
                f"{query} gave {len(values)} numbers, too few for input {max(columns)}"
            )
        return [values[column - 1] for column in columns]

    def _polled_traces(self, rows: NDArray[np.float64]) -> tuple[dict[int, Trace], float]:
        """The last column holds each reading's mean square distance in time from its slot."""
        traces = {number: self._scaled(rows[:, at]) for at, number in enumerate(self.inputs)}
        return traces, math.sqrt(rows[:, -1].mean())

    def _poll(self) -> Iterator[Item]:
        yield from self._error_notices()
        settings = self.settings
        clock = Clock(settings.sample_rate, self._position, time.monotonic())
        blocks = Blocks(
            clock,
            self._position,
            settings.sample_rate,
            settings.polls_per_block,
            self._polled_traces,
        )
        try:
            yield from self._poll_into(blocks)
        except Exception:
            yield from blocks.flush()
            raise
        finally:
            self._position = blocks.position + 1

    def _poll_into(self, blocks: Blocks) -> Iterator[Item]:
        rate_hz, rejected, lead_s = self.settings.sample_rate, 0, 0.0
        while True:
            slot_s = blocks.clock.monotonic_s(blocks.position)
            self.pause(slot_s - lead_s - time.monotonic())
            asked_s = time.monotonic()
            if asked_s - slot_s > max(1 / rate_hz, _LATE_S):
                missed = math.ceil((asked_s - slot_s) * rate_hz)
                yield from blocks.skip(missed, "polling fell behind sample_rate")
                continue
            try:
                values, rejected = self._reading(), 0
            except RecordError as error:
                if (rejected := rejected + 1) == MAX_REJECTED_IN_A_ROW:
                    raise
                yield from blocks.skip(1, str(error))
                self.scpi._get_in_step()
                continue
            # The reading was taken at some instant, equally likely, between query and reply.
            trip_s = time.monotonic() - asked_s
            square_s2 = (asked_s + trip_s / 2 - slot_s) ** 2 + trip_s**2 / 12
            lead_s = min(trip_s, 1 / rate_hz) / 2
            items = list(blocks.add(np.array([[*values, square_s2]])))
            yield from items
            if items:
                yield from self._error_notices()
