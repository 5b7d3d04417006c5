"""Checksums of many frames at once: each takes a matrix of bytes with a frame in each row."""

import binascii
import functools
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]
ChecksumName = Literal[
    "none", "sum8", "xor8", "sum16", "crc8", "crc16-ccitt", "crc16-xmodem", "crc16-modbus", "crc32"
]


@dataclass(frozen=True, slots=True)
class Checksum:
    size: int
    of: Callable[[Bytes], NDArray[Any]]


def _each(function: Callable[[Any, int], int], start: int) -> Callable[[Bytes], NDArray[Any]]:
    return lambda frames: np.array([function(frame, start) for frame in frames], np.uint32)


@functools.cache
def _table(polynomial: int, reflected: bool) -> NDArray[np.uint16]:
    table = np.arange(256, dtype=np.uint16)
    for _ in range(8):
        if reflected:
            table = (table >> 1) ^ (table & 1) * polynomial
        else:
            table = ((table << 1) ^ (table >> 7) * polynomial) & 0xFF
    return table.astype(np.uint16)


def _by_table(polynomial: int, start: int, *, reflected: bool) -> Callable[[Bytes], NDArray[Any]]:
    """A reflected CRC of 16 bits, or a plain one of 8."""

    def crc(frames: Bytes) -> NDArray[Any]:
        table, value = _table(polynomial, reflected), np.full(len(frames), start, np.uint16)
        for column in frames.T:
            value = (value >> 8) ^ table[(value ^ column) & 0xFF]
        return value

    return crc


CHECKSUMS: dict[ChecksumName, Checksum] = {
    "none": Checksum(0, lambda frames: np.zeros(len(frames), np.uint8)),
    "sum8": Checksum(1, lambda frames: frames.sum(axis=1, dtype=np.uint8)),
    "xor8": Checksum(1, lambda frames: np.bitwise_xor.reduce(frames, axis=1)),
    "sum16": Checksum(2, lambda frames: frames.sum(axis=1, dtype=np.uint16)),
    "crc8": Checksum(1, _by_table(0x07, 0, reflected=False)),
    "crc16-ccitt": Checksum(2, _each(binascii.crc_hqx, 0xFFFF)),
    "crc16-xmodem": Checksum(2, _each(binascii.crc_hqx, 0)),
    "crc16-modbus": Checksum(2, _by_table(0xA001, 0xFFFF, reflected=True)),
    "crc32": Checksum(4, _each(zlib.crc32, 0)),
}
