"""What reading a stream costs, as CPU time against `numpy.loadtxt` on as many numbers.

Each simulator runs in a process of its own, so the figure is the daemon's side alone: socket,
parser, timeline and the hand-over to the event loop.
"""

import asyncio
import io
import subprocess
import sys
import time
import tomllib

import numpy as np

from drivers import Block, Gap, _registry
from drivers._acquire import acquire

CASES = [("serial-frames", 2.5e6), ("serial-lines", 1e6)]
INPUTS = (1, 2)
DURATION_S = 5.0


def loadtxt_per_cpu_s() -> float:
    text, best_s = "+00.123456,+00.654321\n" * 250_000, np.inf
    for _ in range(3):
        began_s = time.process_time()
        np.loadtxt(io.StringIO(text), delimiter=",")
        best_s = min(best_s, time.process_time() - began_s)
    return 500_000 / best_s


async def read(table: dict) -> tuple[float, int]:
    """Samples for each second of CPU time, and the number of gaps."""
    kind = _registry.load(table.pop("driver"))
    stop, samples, gaps = asyncio.Event(), 0, 0
    asyncio.get_running_loop().call_later(DURATION_S, stop.set)
    driver, began_s = kind(kind.Settings(**table), INPUTS), time.process_time()
    async for report in acquire(lambda: driver, stop):
        samples += report.length * len(INPUTS) if isinstance(report, Block) else 0
        gaps += isinstance(report, Gap)
    return samples / (time.process_time() - began_s), gaps


def main() -> None:
    reference = loadtxt_per_cpu_s()
    for name, rate_hz in CASES:
        command = [
            sys.executable,
            "-m",
            "daq",
            "simulate",
            name,
            "--tcp=0",
            f"--sample-rate={rate_hz}",
        ]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        with subprocess.Popen(command, **pipes) as simulator:
            try:
                lines = []
                while (line := simulator.stdout.readline()) and not line.startswith("Simulating"):
                    lines.append(line)
                table = tomllib.loads("".join(lines))["instruments"]["simulated"]
                speed, gaps = asyncio.run(read(table | {"block": round(rate_hz / 10)}))
            finally:
                simulator.terminate()
        print(
            f"{name}: {len(INPUTS) * rate_hz / 1e6:g} million samples/s with {gaps} gaps; "
            f"{speed / 1e6:.1f} million per CPU second, {speed / reference:.2f} times loadtxt"
        )


if __name__ == "__main__":
    main()
