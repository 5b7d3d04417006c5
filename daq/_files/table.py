"""The one table reader."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from daq._files.text import read_text


def read_columns(path: Path | str) -> dict[str, NDArray[np.float64]]:
    """A small table's columns by heading; without headings, by "1", "2" and so on."""
    lines = read_text(Path(path), 1 << 30).splitlines()
    headed = any(letter.isalpha() and letter not in "eE" for letter in lines[0])
    values = np.loadtxt(lines[headed:], delimiter=",", ndmin=2).T
    names = lines[0].split(",") if headed else [str(n + 1) for n in range(len(values))]
    return dict(zip(names, values, strict=True))
