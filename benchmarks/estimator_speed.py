"""Speed and memory, as ratios within one run: python -m benchmarks.estimator_speed"""

import time
import tracemalloc
from functools import partial

import numpy as np

from estimators import Model, Response, StaticSource, reconstruct
from estimators._dynamic import Reconstructor

RATE_HZ = 1e6
STATIC = (StaticSource("gain", "gain", 0.005), StaticSource("offset", "offset", 1e-3))
GIVEN = {"noise": 1e-3, "cutoff": 1e5, "static": STATIC}
MODEL = Model(
    "second-order", {"gain": (2, 0.02), "natural_frequency": (5e4, 500), "damping": (0.2, 0.01)}
)


def best_seconds(work, repeats):
    """The least processor time of several runs, which other programs disturb little."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def table(points=200):
    frequency_hz = np.linspace(0, RATE_HZ / 2, points)
    response = MODEL.evaluate(frequency_hz)
    amplitude = np.abs(response)
    return Response(frequency_hz, amplitude, np.angle(response), 0.01 * amplitude, 0.02)


def record(count):
    time = np.arange(count)
    noise = np.random.default_rng(1).normal(0, 1e-3, count)
    return np.sin(2 * np.pi * time / 64) + 0.5 * np.sin(2 * np.pi * time / 256) + noise


def long_records():
    settings = GIVEN | {"boundary": "periodic"}
    samples, response = record(2**20), table()
    once = partial(reconstruct, samples, RATE_HZ, response, **settings)
    warm = partial(Reconstructor(RATE_HZ, response, **settings).estimate, samples)
    pair_s = best_seconds(lambda: np.fft.irfft(np.fft.rfft(samples)), 9)
    print(f"2^20 samples, 200-point table; numpy's rfft + irfft takes {1e3 * pair_s:.0f} ms")
    print(f"  reconstruct            {best_seconds(once, 4) / pair_s:6.1f} times as long")
    print(f"  a running channel      {best_seconds(warm, 4) / pair_s:6.1f} times as long")
    tracemalloc.start()
    once()
    print(
        f"  peak memory            {tracemalloc.get_traced_memory()[1] / 2**20:6.0f} bytes a sample"
    )
    tracemalloc.stop()
    short_s, long_s = (
        best_seconds(partial(reconstruct, record(count), RATE_HZ, response, **settings), 4)
        for count in (100_000, 1_000_000)
    )
    print(f"  10^6 against 10^5      {long_s / short_s:6.1f} times as long")


def running_channel(label, response, block, settings, *, stream):
    channel = Reconstructor(RATE_HZ, response, **settings)
    overlap = channel.overlap(block) if stream else 0
    keep = (overlap, overlap + block) if stream else None
    work = partial(channel.estimate, record(block + 2 * overlap), keep=keep)
    seconds = best_seconds(work, max(10, 300_000 // block // 10))
    print(f"  {label:38}{block:7}{overlap:8}{1e3 * seconds:8.2f}{block / seconds / 1e6:12.2f}")


def running_channels():
    print(f"{'A running channel':40}  block overlap      ms  Msamples/s")
    defaults = {"static": STATIC}
    for block in (100, 1000, 65536):
        given = {"noise": 1e-3, "static": STATIC}
        running_channel("static, noise given", 2.0, block, given, stream=True)
        running_channel("static, defaults", 2.0, block, defaults, stream=True)
        running_channel("stream, model, noise and cutoff given", MODEL, block, GIVEN, stream=True)
        running_channel("stream, table, noise and cutoff given", table(), block, GIVEN, stream=True)
        running_channel("stream, model, defaults", MODEL, block, defaults, stream=True)
    running_channel("capture, table, noise and cutoff given", table(), 1000, GIVEN, stream=False)
    running_channel("capture, table, defaults", table(), 4096, defaults, stream=False)


if __name__ == "__main__":
    long_records()
    running_channels()
