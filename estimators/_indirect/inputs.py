"""Input quantities: Type A from observations, Type B from what a certificate or a limit states."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from estimators._arrays import Floats
from estimators._errors import EstimationError
from estimators._quantity import U_PER_HALF_WIDTH

DISTRIBUTIONS = ("normal", *U_PER_HALF_WIDTH, "t")


@dataclass(frozen=True, init=False, eq=False)
class Input:
    """One input of a measurement model, with every number in `unit`.

    Give `value` with one of `u` (normal), `half_width` (uniform) or `expanded` and `k` (normal);
    or `observations`; or `interval`, which is uniform. A `value` alone is exact. `distribution`
    and `dof` override the defaults, and `autocorrelated` applies to observations.
    """

    value: float
    u: float
    distribution: str
    dof: float
    unit: str
    _limits: tuple[float, float] | None = field(repr=False)
    _observations: Floats | None = field(repr=False)

    def __init__(
        self,
        value: float | None = None,
        *,
        u: float | None = None,
        half_width: float | None = None,
        expanded: float | None = None,
        k: float | None = None,
        observations: ArrayLike | None = None,
        autocorrelated: bool = False,
        interval: Sequence[float] | None = None,
        distribution: str | None = None,
        dof: float | None = None,
        unit: str = "",
    ) -> None:
        spreads = {"u": u, "half_width": half_width, "expanded": expanded}
        way = _way(value, k, {**spreads, "observations": observations, "interval": interval})
        if autocorrelated and way != "observations":
            raise EstimationError("autocorrelated applies only to observations")
        distribution = _distribution(way, distribution, dof)
        series = None
        if observations is not None:
            series = _series(observations)
            value, u, counted = type_a(series, autocorrelated=autocorrelated)
            dof = counted if dof is None else dof
        elif interval is not None:
            value, half_width = _centre_and_radius(interval)
        elif expanded is not None and k is not None:
            u = expanded / k
        for name, number in spreads.items():
            if number is not None and not 0 <= number < math.inf:
                raise EstimationError(f"{name} is a finite number, 0 or more, not {number}")
        if value is None or not math.isfinite(value):
            raise EstimationError(f"value is a finite number, not {value}")
        u = u or 0.0 if half_width is None else half_width * U_PER_HALF_WIDTH[distribution]
        limits = (interval[0], interval[1]) if interval is not None else None
        self.__dict__.update(
            value=float(value),
            u=float(u),
            distribution=distribution,
            dof=math.inf if dof is None else float(dof),
            unit=unit,
            _limits=limits or _limits(value, u, half_width, distribution),
            _observations=series,
        )


def _way(value: float | None, k: float | None, ways: dict[str, object]) -> str:
    """The one key that states the uncertainty, or "" for an exact value."""
    given = [name for name, content in ways.items() if content is not None]
    if len(given) > 1:
        raise EstimationError(f"give only one of {' and '.join(given)}")
    way = given[0] if given else ""
    if way in ("observations", "interval"):
        if value is not None:
            raise EstimationError(f"the value follows from {way}; leave it out")
    elif value is None:
        raise EstimationError(
            "give value (with u, half_width, or expanded and k), observations or interval"
        )
    if (way == "expanded") != (k is not None):
        raise EstimationError("expanded and its coverage factor k go together")
    if k is not None and not 0 < k < math.inf:
        raise EstimationError(f"k is a positive number, not {k}")
    return way


def _distribution(way: str, name: str | None, dof: float | None) -> str:
    if dof is not None and not dof >= 1:
        raise EstimationError(f"dof is 1 or more, not {dof}")
    allowed: Sequence[str] = DISTRIBUTIONS
    if way in ("half_width", "interval"):
        allowed = list(U_PER_HALF_WIDTH)
    elif way == "observations":
        allowed = ("t", "normal")
    if name is not None and name not in allowed:
        raise EstimationError(
            f"with {way or 'value'}, distribution is one of {', '.join(allowed)}, not {name!r}"
        )
    if name == "t" and dof is None and way != "observations":
        raise EstimationError("the t distribution needs dof")
    return name or allowed[0]


def _series(observations: ArrayLike) -> Floats:
    series = np.array(observations, dtype=float)
    if series.ndim != 1 or series.size < 2 or not np.isfinite(series).all():
        raise EstimationError("observations is a list of at least two finite numbers")
    return series


def _centre_and_radius(interval: Sequence[float]) -> tuple[float, float]:
    if len(interval) != 2 or not -math.inf < interval[0] <= interval[1] < math.inf:
        raise EstimationError(f"interval is [lowest, highest], not {list(interval)}")
    return interval[0] / 2 + interval[1] / 2, interval[1] / 2 - interval[0] / 2


def _limits(
    value: float, u: float, half_width: float | None, distribution: str
) -> tuple[float, float] | None:
    if u == 0:
        return value, value
    if distribution not in U_PER_HALF_WIDTH:
        return None
    radius = half_width or u / U_PER_HALF_WIDTH[distribution] * (1 + 1e-15)
    lo, hi = value - radius, value + radius
    return lo and math.nextafter(lo, -math.inf), hi and math.nextafter(hi, math.inf)


def type_a(series: Floats, *, autocorrelated: bool = False) -> tuple[float, float, float]:
    """The mean, its standard uncertainty and the degrees of freedom.

    u² = Σ(x − mean)²/(n·(n_eff − 1)) and ν = n_eff − 1, where n_eff = n for independent readings.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        mean = float(series[0] + np.mean(series - series[0]))
        deviations = series - mean
        squares = float(deviations @ deviations)
    if not math.isfinite(squares):
        raise EstimationError("the observations are too large to square")
    count = _effective_number(deviations) if autocorrelated and squares else float(series.size)
    return mean, math.sqrt(squares / series.size / (count - 1)), count - 1


def _effective_number(deviations: Floats) -> float:
    """How many independent readings a stationary series is worth, from 2 to n.

    The sample autocorrelation r is summed over the c lags before it first turns negative:
    n_eff = 1 + (n − 2c − 1 + c(c + 1)/n)/(1 + 2·Σr). The terms in c undo the bias that
    subtracting the sample mean leaves in r.
    """
    n = deviations.size
    covariance = np.fft.irfft(np.abs(np.fft.rfft(deviations, 2 * n)) ** 2)[:n]
    r = covariance[1:] / covariance[0]
    c = int(np.argmax(r <= 0))
    count = 1 + (n - 2 * c - 1 + c * (c + 1) / n) / (1 + 2 * float(r[:c].sum()))
    return min(max(count, 2.0), n)
