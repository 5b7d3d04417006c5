"""Parses lines of numbers, many at a time."""

import re
from collections.abc import Sequence

import numpy as np

from drivers._stream.fields import Fields, number
from drivers._stream.rows import Rows

MAX_LINE_BYTES = 1 << 15
_MAX_LINES_TRIED = 2000
_LINES_TO_LEARN = 4
_SEPARATORS = b",;|\t"
_LABEL = rb"(?<![\w.])(%s) ?[:=]"
_ANY_LABEL = re.compile(_LABEL % rb"[A-Za-z_]\w{0,40}")
_RUN_TOGETHER = re.compile(rb"[-+]?\d+\.\d+[-+]?\d+\.\d+")
# Where something else parts the numbers, as in "1;2,5" or "1 2,5", a comma is a decimal sign.
_SET_APART = re.compile(rb"[;|\t]\s*\S|^[-+]?\d+(,\d+)?( +[-+]?\d+(,\d+)?)+$")
# Python would read 1_0 as a number, and split at a form feed.
_NEVER_IN_A_NUMBER = b"_\x0b\x0c"


class LineParser:
    """Yields the given `columns`, from 0, of each line; `mark` is that of the counter or stamp.

    The layout is learnt from the first four lines in a row that fit and are alike, which a banner's
    hardly are. The first of them is dropped, since the port may have been opened in the middle of
    it. From then on a line that does not fit stands for a missing sample.
    """

    def __init__(
        self,
        columns: Sequence[int],
        mark: int | None = None,
        *,
        separator: str | None = None,
        decimal: str | None = None,
        comment: str | None = None,
    ) -> None:
        self._columns = [*columns] if mark is None else [*columns, mark]
        self._has_mark = mark is not None
        self._separators = separator.encode() if separator else _SEPARATORS
        self._decimal = decimal
        self._comment = comment and re.compile(rb"(?m)^%s.*" % re.escape(comment.encode()))
        self._rest = b""
        self._latest = b""
        self._form: tuple[int, list[bytes]] | None = None
        self._alike: list[bytes] = []
        self._width: int | None = None
        self._missing = 0
        self._adopt(b"")

    def complaint(self) -> str:
        seen = (self._latest or self._rest)[:40]
        if not self._latest:
            return f"no line ends in what arrives ({seen!r}); check baud"
        return (
            f"lines such as {seen!r} lack a number in column {max(self._columns) + 1} or before, "
            "or differ in their labels or number of columns"
        )

    def feed(self, data: bytes) -> Rows | None:
        text, ended, self._rest = (self._rest + data.replace(b"\r", b"\n")).rpartition(b"\n")
        if len(self._rest) > MAX_LINE_BYTES:
            self._rest = b"?" * 40
        if self._comment:
            text = self._comment.sub(b"", text)
        if not (ended and text.strip()):
            return None
        self._latest = text[-200:].strip().rpartition(b"\n")[2]
        if self._width is None:
            text = self._learn(text)
        return self._parse(text + b"\n", self._width) if self._width else None

    def _adopt(self, line: bytes) -> None:
        """Take separators, decimal sign and labels from `line`."""
        comma = self._decimal == "," or (
            self._decimal is None
            and b"." not in line
            and (b"," not in self._separators or bool(_SET_APART.search(line.strip())))
        )
        separators = self._separators.replace(b",", b"") if comma else self._separators
        self._table = bytes.maketrans(
            separators + _NEVER_IN_A_NUMBER + b"," * comma,
            b" " * len(separators) + b"?" * len(_NEVER_IN_A_NUMBER) + b"." * comma,
        )
        signs = re.escape(separators.translate(None, b" \t") or separators.strip(b" "))
        empty = signs and re.compile(rb"(?m)(^|[%s]) *(?=[%s])" % (signs, signs))
        self._empty_field = empty if empty and empty.search(line) else None
        self._labels = _ANY_LABEL.findall(line)

    def _plain(self, text: bytes) -> bytes:
        if self._labels:
            # Any other label stays, and keeps a status message from passing as a sample.
            text = re.sub(_LABEL % b"|".join(self._labels), b" ", text)
        if self._empty_field:
            # It keeps its place, so that the columns after it keep theirs.
            text = self._empty_field.sub(rb"\1?", text)
        return text.translate(self._table)

    def _learn(self, text: bytes) -> bytes:
        """What remains of `text` once the layout is known."""
        lines = text.split(b"\n", _MAX_LINES_TRIED)
        for at, line in enumerate(lines[:_MAX_LINES_TRIED]):
            if not line.strip():
                continue
            self._adopt(line[:MAX_LINE_BYTES])
            fields = self._plain(line).split()
            fits = len(fields) > max(self._columns) and all(
                number(fields[column]) is not None for column in self._columns
            )
            form = (len(fields), self._labels) if fits else None
            self._alike = [*self._alike, line] if fits and form == self._form else [line]
            self._form = form
            if len(self._alike) == _LINES_TO_LEARN:
                self._width = len(fields)
                return b"\n".join([*self._alike[1:], *lines[at + 1 :]])
        return b""

    def _parse(self, text: bytes, width: int) -> Rows | None:
        plain = self._plain(text)
        fields = Fields(plain)
        counts = fields.counts
        good = counts == width
        firsts = (np.cumsum(counts) - counts)[good]
        values, readable = np.empty((len(firsts), len(self._columns))), np.ones(len(firsts), bool)
        for at, column in enumerate(self._columns):
            values[:, at], is_number = fields.numbers(firsts + column)
            readable &= is_number
        if self._has_mark:
            readable &= np.abs(values[:, -1]) < 2.0**62
        good[good] = readable
        merged = ~good & ((counts == 2 * width) | (counts == 2 * width - 1))
        if merged.any():
            lines = [line for line in plain.split(b"\n") if line.strip()]
            for at in np.flatnonzero(merged).tolist():
                merged[at] = self._is_two_lines(lines[at].split(), width)
        places = self._missing + np.cumsum(np.where(merged, 2, 1))
        kept = places[good]
        if len(places):
            self._missing = int(places[-1] - (kept[-1] if len(kept) else 0))
        if not len(kept):
            return None
        values = values if readable.all() else values[readable]
        marks = values[:, -1] if self._has_mark else None
        return Rows(values[:, np.newaxis, :], np.diff(kept, prepend=0), marks)

    def _is_two_lines(self, fields: list[bytes], width: int) -> bool:
        """Whether a line end was lost, which may fuse the fields on either side of it."""
        if len(fields) == 1:
            return bool(_RUN_TOGETHER.fullmatch(fields[0][:80]))
        second = len(fields) - width
        places = {*self._columns, *(second + column for column in self._columns)}
        fused = {second} if second < width else set()
        return all(number(fields[place]) is not None for place in places - fused)
