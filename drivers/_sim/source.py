"""Inputs that run on in real time, whether or not anybody listens."""

import time
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from drivers._sim.scenes import Floats, Scene


class Source:
    """Plays each scene's loop. Position 0 is taken when the source is made."""

    def __init__(self, scenes: Mapping[int, Scene], rate_hz: float, rng: np.random.Generator):
        by_scene = {scene: scene.loop(rate_hz, rng) for scene in dict.fromkeys(scenes.values())}
        self.loops = {number: by_scene[scene] for number, scene in scenes.items()}
        self._scenes = scenes
        self._rate_hz = rate_hz
        self._started, self._started_ns = time.monotonic(), time.time_ns()

    def position(self, now: float) -> int:
        """That of the newest sample."""
        return int((now - self._started) * self._rate_hz)

    def time_ns(self, position: int) -> int:
        return self._started_ns + round(position / self._rate_hz * 1e9)

    def output(self, number: int, positions: NDArray[np.int64]) -> Floats:
        loop = self.loops[number]
        return positions.astype(np.float64) if loop is None else loop[1][positions % len(loop[1])]

    def truth(self, number: int, start: int, count: int) -> Floats:
        loop, positions = self.loops[number], np.arange(start, start + count)
        return positions.astype(np.float64) if loop is None else loop[0][positions % len(loop[0])]

    def locate(self, number: int, samples: Floats) -> int | None:
        """The latest position at which the output was `samples`, but for rounding.

        A driver's own index need not be ours: without a counter it starts wherever it joined.
        """
        loop = self.loops[number]
        if loop is None:
            return int(samples[0])
        output, some = loop[1], np.linspace(0, len(samples) - 1, 24, dtype=int)
        starts, misfit = np.arange(len(output)), np.zeros(len(output))
        for at in some:
            errors = np.abs(output[(starts + at) % len(output)] - samples[at])
            near = errors < self._scenes[number].full_scale / 2e4
            starts, misfit = starts[near], (misfit + errors)[near]
        if not len(starts):
            return None
        latest = self.position(time.monotonic()) - len(samples) + 1
        return latest - (latest - int(starts[misfit.argmin()])) % len(output)
