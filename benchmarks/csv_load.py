"""Times the loading of a long record against numpy.loadtxt, and measures its peak memory.

python benchmarks/csv_load.py [ROWS]
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from daq._cli.progress import progress_bar
from daq._files.record import read_record

RATE_HZ = 44_100
REPEATS = 2
# name: heading, a row, the separator, the decimal mark
FORMS = {
    "time_s,value": ("time_s,value\n", "{1:.12g},{2:.6g}\n", ",", "."),
    "rounded times": ("TIME,CH1\n", "{1:.6e},{2:.6e}\n", ",", "."),
    "index, trailing comma": (
        f"X,CH1,Start,Increment,\r\nSequence,Volt,0,{1 / RATE_HZ!r}\r\n",
        "{0},{2:.2e},\r\n",
        ",",
        ".",
    ),
    "decimal comma": ("Zeit (s);U (V)\n", "{1:.8f};{2:.6g}\n", ";", ","),
}


def write(path: Path, form: str, rows: int, decimal: str) -> None:
    heading, row, _, _ = FORMS[form]
    generator = np.random.default_rng(0)
    with path.open("w", newline="") as file:
        file.write(heading)
        for first in range(0, rows, 100_000):
            index = np.arange(first, min(rows, first + 100_000))
            columns = index, index / RATE_HZ, generator.normal(size=len(index))
            text = "".join(map(row.format, *(column.tolist() for column in columns)))
            file.write(text.replace(".", decimal))


def load(reader: str, path: str, form: str) -> None:
    """Prints CPU seconds and peak MiB. A process of its own keeps the peaks apart."""
    heading, _, separator, _ = FORMS[form]
    started = time.process_time()
    if reader == "numpy":
        np.loadtxt(path, delimiter=separator, skiprows=heading.count("\n"), usecols=(0, 1))
    else:
        assert abs(read_record(path, progress=progress_bar).sample_rate_hz - RATE_HZ) < 1e-6
    print(time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)


def best(reader: str, path: Path, form: str) -> tuple[float, ...]:
    command = [sys.executable, __file__, "--load", reader, str(path), form]
    return min(tuple(map(float, subprocess.check_output(command).split())) for _ in range(REPEATS))


def main(rows: int) -> None:
    print(
        f"{rows:,} rows\n{'form':24}{'loadtxt s':>10}{'daq s':>8}{'ratio':>7}{'MiB':>6}{'MiB':>6}"
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "record.csv"
        for form, (*_, decimal) in FORMS.items():
            # numpy reads no decimal commas, so it gets the same numbers with points.
            write(path, form, rows, ".")
            numpy_s, numpy_mib = best("numpy", path, form)
            if decimal != ".":
                write(path, form, rows, decimal)
            daq_s, daq_mib = best("daq", path, form)
            print(
                f"{form:24}{numpy_s:10.2f}{daq_s:8.2f}{daq_s / numpy_s:7.2f}"
                f"{numpy_mib:6.0f}{daq_mib:6.0f}"
            )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--load"]:
        load(*sys.argv[2:])
    else:
        main(int(sys.argv[1]) if sys.argv[1:] else 10_000_000)
