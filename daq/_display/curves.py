"""A stored result against time."""

from dataclasses import dataclass

import numpy as np

from daq._channel.measured import MeasuredChannel
from daq._channel.segment import Segment
from daq._config.characteristic import build_characteristic
from daq._display.decimation import Band, Line, decimate, decimate_band
from daq._packing import unpack
from daq._records import Result
from estimators._arrays import Floats
from estimators._quantity import coverage_factor


@dataclass(frozen=True, slots=True)
class Curves:
    """Every sample of a record, in `unit`. The band is `estimate` ± `k`·`u`.

    Without an estimate there is no sensitivity to divide by, so `naive` then holds the samples as
    they were read, and `unit` is the instrument's (None if it stated none).
    """

    sample_rate_hz: float
    unit: str | None
    naive: Floats
    estimate: Floats | None = None
    u: Floats | None = None
    k: float | None = None
    coverage: float | None = None

    def line(self, values: Floats, points: int, part: slice = slice(None)) -> Line:
        """`values`, one per sample, against seconds from the record's first sample."""
        return decimate(self._time_s(part), values[part], points)

    def expanded_u(self, points: int, part: slice = slice(None)) -> Line | None:
        if self.u is None or self.k is None:
            return None
        time_s, u = self.line(self.u, points, part)
        return Line(time_s, self.k * u)

    def band(self, points: int, part: slice = slice(None)) -> Band | None:
        if self.estimate is None or self.u is None or self.k is None:
            return None
        estimate, expanded_u = self.estimate[part], self.k * self.u[part]
        lower, upper = estimate - expanded_u, estimate + expanded_u
        return decimate_band(self._time_s(part), lower, upper, points)

    def _time_s(self, part: slice) -> Floats:
        return np.arange(*part.indices(self.naive.size)) / self.sample_rate_hz


def curves_of(result: Result, channel: MeasuredChannel) -> Curves | None:
    """None without a waveform. `channel` is made from the settings that gave the result.

    Degrees of freedom are stored per quantity and not per sample, so the band takes the largest
    coverage factor among the result's quantities.
    """
    waveform, rate_hz, settings = result.waveform, result.sample_rate_hz, channel.settings
    if waveform is None or rate_hz is None:
        return None
    raw, raw_unit = unpack(waveform.raw), result.provenance.get("unit")
    if waveform.estimate is None or waveform.u is None:
        return Curves(rate_hz, raw_unit or settings.instrument_unit, raw)
    felt = channel.in_instrument_unit(Segment(raw, result.time_ns, rate_hz, unit=raw_unit)).window
    if settings.characteristic:
        felt = build_characteristic(settings.characteristic)(felt).values
    factors = [quantity["k"] for quantity in result.quantities.values()]
    return Curves(
        rate_hz,
        settings.unit,
        felt / result.extras["sensitivity"],
        unpack(waveform.estimate),
        unpack(waveform.u),
        max([coverage_factor(np.inf, settings.coverage), *factors]),
        settings.coverage,
    )
