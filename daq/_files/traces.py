"""Tells a record's traces from its time and index columns."""

import re
from dataclasses import dataclass

import numpy as np

from daq._files.columns import Column, Table
from daq._files.headings import FREQUENCY, INDEX, TIME
from daq._files.settings import Settings
from daq._files.unit_names import SECONDS

_TRACE = re.compile(
    r"(?i)(?:ch|chan|channel|c|ai|input|math|ref)[ _]?\w?\d*|val|volt|ampl|sig|[yvu]$"
)


@dataclass(frozen=True)
class Trace:
    """A column of samples, with the time and index columns that go with it."""

    column: Column
    name: str
    time: Column | None
    index: Column | None


def pick_trace(table: Table, wanted: str | None) -> Trace:
    """The trace of that name or, failing that, number. The first if none is `wanted`."""
    traces = _traces(table)
    if not traces:
        raise table.refusal("has times or an index, but no column of samples")
    if wanted is None:
        # What stands before the times is more often a label or a counter than a trace.
        return next((t for t in traces if t.time and t.time.place < t.column.place), traces[0])
    for spell in (str, _plain):
        found = [
            t for t in traces if spell(wanted) in (spell(t.name), spell(t.column.heading.text))
        ]
        if len(found) == 1:
            return found[0]
        if found:
            raise table.refusal(f"has several traces {wanted!r}; give the number of one, from 1")
    if any(trace.name.isdigit() for trace in traces):
        # Keysight heads its channels 1 to 4, so a number is a name, and CH2 means the same.
        number = re.sub(r"^(?:channel|chan|ch|c)", "", _plain(wanted))
        found = [trace for trace in traces if trace.name == number]
    else:
        found = [trace for at, trace in enumerate(traces, 1) if str(at) == wanted]
    if found:
        return found[0]
    names = ", ".join(repr(trace.name) for trace in traces[:20])
    raise table.refusal(f"has no trace {wanted!r}; it has {names}")


def _plain(name: str) -> str:
    return re.sub(r"_voltage$|^x(?=\()|[\s_()]", "", name.casefold())


def _traces(table: Table) -> list[Trace]:
    roles = [_role(table, at) for at in range(len(table.columns))]
    axes = {
        role: [column for column, its in zip(table.columns, roles, strict=True) if its == role]
        for role in ("time", "index", "trace")
    }

    def nearest(role: str, trace: Column) -> Column | None:
        left = [axis for axis in axes[role] if axis.place < trace.place]
        return left[-1] if left else next(iter(axes[role]), None)

    names = [_name(table, column) for column in axes["trace"][:100]]
    names += [column.heading.name for column in axes["trace"][100:]]
    if len(set(names)) < len(names):
        names = [column.heading.name for column in axes["trace"]]
    return [
        Trace(column, name or str(at), nearest("time", column), nearest("index", column))
        for at, (column, name) in enumerate(zip(axes["trace"], names, strict=True), 1)
    ]


def _name(table: Table, column: Column) -> str:
    name = column.heading.name
    if name.lower() in ("", "volt", "value"):
        return Settings(table, column).name() or name
    return name


def _role(table: Table, at: int) -> str:
    column = table.columns[at]
    name, unit = column.heading.name, column.heading.unit
    alone = len(table.columns) == 1
    if column.is_clock or (unit in SECONDS and (at == 0 or TIME.fullmatch(name) or not name)):
        return "time"
    if at == 0 and not alone and FREQUENCY.fullmatch(name) and _rises(column):
        raise table.refusal(f"{column.label} holds frequencies; a record is sampled in time")
    if name.lower() in ("x", "t", "i", "n"):
        # These also name an axis of a sensor, a temperature, a current and a speed.
        if unit or alone or at > 1 or not _rises(column):
            return "trace"
        return "time" if name.lower() in "xt" else "index"
    if TIME.fullmatch(name):
        return "time"
    counts = column.values[:1000]
    is_whole = np.array_equal(counts, np.round(counts), equal_nan=True)
    if INDEX.fullmatch(name) and is_whole and not unit and not alone and _rises(column):
        return "index"
    if at and not name and np.array_equal(counts, table.columns[0].values[:1000]):
        return _role(table, 0)
    # Without a telling heading, an axis is the first column of a block, and it rises.
    opens_block = at == 0 or (table.beside and table.columns[at - 1].place < column.place - 1)
    if alone or not opens_block or unit or _TRACE.match(name) or not _rises(column):
        return "trace"
    is_count = is_whole and np.median(np.diff(counts)) == 1
    return "index" if is_count and not table.beside else "time"


def _rises(column: Column) -> bool:
    """Whether the column goes up as time does, whatever faults or repeated stamps it has."""
    values = column.values[:100_000]
    values = values[np.isfinite(values)]
    rises = np.count_nonzero(values[1:] > values[:-1])
    falls = np.count_nonzero(values[1:] < values[:-1])
    if falls:
        return bool(rises > len(values) / 2 and rises >= 3 * falls and falls <= 1 + rises / 20)
    return bool(rises > min(8, len(values) / 2 - 1) and rises)
