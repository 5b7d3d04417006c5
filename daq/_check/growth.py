"""How fast a station's store will grow."""

from collections.abc import Iterator, Mapping

from pydantic import ByteSize

from daq._cli.columns import aligned
from daq._config.station import Station

# A raw sample as float64, its estimate and u as float32; and the rows with their indexes.
BYTES_PER_SAMPLE = 16
BYTES_PER_RESULT = 700
BYTES_PER_QUANTITY = 350
_DAY_S = 86_400

# Samples per second of each input, and blocks per second.
Rate = tuple[float, float]


def growth(station: Station, captured: Mapping[str, int]) -> Iterator[str]:
    """A line per channel. `captured` has the record lengths that instruments were seen to give."""
    rates: dict[str, Rate | None] = {}
    lengths: dict[str, int | None] = {}
    for name, channel in station.channels.items():
        instrument = station.instruments[channel.settings.instrument["name"]]
        rates[name] = instrument.settings.nominal_rate()
        lengths[name] = captured.get(instrument.name)
    for name, derived in station.derived.items():
        pace = rates[derived.sources[0]]
        rates[name], lengths[name] = pace and (0.0, pace[1]), 0
    rows, total = [], 0.0
    for name, each in station.all_channels.items():
        per_result = BYTES_PER_RESULT + BYTES_PER_QUANTITY * len(each.units)
        if rate := rates[name]:
            per_day = _DAY_S * (rate[0] * BYTES_PER_SAMPLE + rate[1] * per_result)
            total += per_day
            rows.append([f"  {name}", f"{_size(per_day)} a day"])
        else:
            length = lengths[name]
            one = per_result + BYTES_PER_SAMPLE * (length or 0)
            more = "" if length is not None else f", and {BYTES_PER_SAMPLE} bytes a sample"
            rows.append([f"  {name}", f"{_size(one)} a trigger{more}"])
    triggered = "" if all(rates.values()) else ", and more with each trigger"
    yield f"The store grows by about {_size(total)} per day{triggered}:"
    yield from aligned(rows, "<")


def _size(count: float) -> str:
    return ByteSize(round(count)).human_readable(decimal=True, separator=" ")
