"""What a cell of a table holds, and how a line divides into cells."""

import csv
import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from enum import Enum

BLANKS = " "
"""The separator that stands for any run of white space."""

_SPACES = "'’ \u00a0\u202f\u2009"


def _grammar(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group}{_SPACES}][0-9]{{3}})+)"
    return re.compile(
        rf"[-+−–]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eEdD][-+−]?[0-9]{{1,4}})?"
    )


GRAMMAR = {".": _grammar(".", ","), ",": _grammar(",", ".")}
THOUSANDS_OR_DECIMAL = re.compile(r"[-+−–]?[1-9][0-9]{0,2}[.,][0-9]{3}")
NO_READING = re.compile(
    r"[-+]?(?:nan|inf|infinity|∞|1\.#\w+)|n/?a|null|none|err(?:or)?|ovld|over(?:load|flow|range)?"
    r"|ol|#(?:n/a|nv|[\w/]+[!?]|#+)|\?+",
    re.IGNORECASE,
)
_CLOCK = re.compile(r"(\d{4}-\d\d-\d\d[T ])?(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)(Z|[-+][\d:]{2,5})?")
_PLAIN = {
    decimal: str.maketrans(
        {**dict.fromkeys(_SPACES + ".,"), decimal: ".", "−": "-", "–": "-", "d": "e", "D": "e"}
    )
    for decimal in GRAMMAR
}


class Kind(Enum):
    EMPTY = "empty"
    NUMBER = "number"
    CLOCK = "clock"
    DATE = "date"
    TEXT = "text"


def split_sign(cell: str) -> tuple[str, str]:
    """The cell without a closing % or °, and that sign."""
    return (cell[:-1].rstrip(), cell[-1]) if cell.endswith(("%", "°")) else (cell, "")


def kind_of(cell: str) -> Kind:
    """What the cell looks like, with either decimal mark."""
    if not cell:
        return Kind.EMPTY
    bare = split_sign(cell)[0]
    if GRAMMAR["."].fullmatch(bare) or GRAMMAR[","].fullmatch(bare):
        return Kind.NUMBER
    if _CLOCK.fullmatch(cell):
        return Kind.CLOCK
    return Kind.DATE if re.match(r"\d{1,4}[-./]\d\d?[-./]\d", cell) else Kind.TEXT


def split(line: str, separator: str) -> list[str]:
    """The line's cells, without quotes or padding."""
    if '"' in line:
        if separator == BLANKS:
            line = line.replace("\t", " ").strip()
        try:
            cells = next(
                csv.reader([line], delimiter=separator, skipinitialspace=separator != "\t")
            )
        except csv.Error:
            cells = [line]
    else:
        cells = line.split(None if separator == BLANKS else separator)
    return [cell.strip() for cell in cells]


def clock_seconds(cell: str) -> float:
    """Seconds since 1970 of an ISO date and time, or since midnight of a time; otherwise NaN."""
    found = _CLOCK.fullmatch(cell)
    if not found:
        return math.nan
    if not found[1]:
        return int(found[2]) * 3600 + int(found[3]) * 60 + float(found[4].replace(",", "."))
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        return math.nan
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


@dataclass(frozen=True)
class Dialect:
    """`grouping` says that 1,000 (or 1.000, with a decimal comma) is known to be a thousand."""

    separator: str
    decimal: str = "."
    grouping: bool = False

    def number(self, cell: str) -> float:
        """The cell's value, or NaN if it has none that is finite and beyond doubt."""
        if not GRAMMAR[self.decimal].fullmatch(cell):
            return math.nan
        if not self.grouping and self.decimal not in cell and THOUSANDS_OR_DECIMAL.fullmatch(cell):
            return math.nan
        value = float(cell.translate(_PLAIN[self.decimal]))
        return value if math.isfinite(value) else math.nan
