"""The line and frame parsers: any split of the bytes, any damage."""

import binascii
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers import InstrumentError
from drivers._instruments.serial_frames import SerialFramesSettings
from drivers._stream.checksums import CHECKSUMS
from drivers._stream.fields import number
from drivers._stream.frames import FrameParser
from drivers._stream.lines import MAX_LINE_BYTES, LineParser
from drivers._stream.rows import UNKNOWN, Rows


def parse(parser, data, size=1 << 20):
    parts = [parser.feed(data[at : at + size]) for at in range(0, len(data), size)]
    parts = [part for part in parts if part]
    return Rows.join(parts) if parts else None


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\n\r"])
@pytest.mark.parametrize(
    "line",
    [
        "1.5,-20",
        "1.5, -2e1,",
        "1.5;-20",
        "1,5;-20",
        "1,5\t-20,0",
        "1,5 -20,0",
        "  1.5   -20",
        "1.5|-20",
        "T:1.5, p=-20",
        "ch1: 1.5 ch2: -20",
        "1.5,-20,OK",
    ],
)
def test_the_forms_of_a_line(line, end):
    text = end.join(["5", "\x00Logger 2.1 at 115200", "a,b", line, line, "", line, line, ""])
    rows = parse(LineParser([0, 1]), text.encode())
    assert rows.values[:, 0].tolist() == [[1.5, -20]] * 3
    assert rows.steps.tolist() == [1] * 3


@pytest.mark.parametrize(
    ("options", "line", "value"),
    [
        ({"decimal": ","}, b"7 1,5\n", 1.5),
        ({"separator": " "}, b"7 1,5\n", 1.5),
        ({"separator": ":"}, b"7:1.5\n", 1.5),
        ({}, b"2026-01-05T10:00:00,1.5\n", 1.5),
        ({}, b",1.5,9\n", 1.5),
        ({"comment": "#"}, b"# 1,2\n7,1.5\n", 1.5),
    ],
)
def test_the_second_column(options, line, value):
    rows = parse(LineParser([1], **options), line * 4)
    assert rows.values.ravel().tolist() == [value] * 3
    assert rows.steps.tolist() == [1] * 3


def test_an_empty_field_keeps_its_place():
    assert parse(LineParser([2]), b"1,,3,4\n" * 4).values.ravel().tolist() == [3] * 3


def test_a_torn_first_line_and_an_unfinished_last_one_are_never_values():
    rows = parse(LineParser([0]), b"33\n1234\n1235\n1236\n12")
    assert rows.values.ravel().tolist() == [1234, 1235, 1236]


@pytest.mark.parametrize(
    "banner",
    [b"rate: 200\ngain: 16\nbits: 12\ninputs: 1\n", b"115200 8\n200 1\n", b"load:4,len:9\n" * 3],
)
@pytest.mark.parametrize("size", [1, 1000])
def test_numbers_in_a_banner_are_not_samples(banner, size):
    rows = parse(LineParser([0]), banner + b"0\n1\n2\n3\n4\n", size)
    assert rows.values.ravel().tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("form", "odd", "missing"), [(b"%d.5\n", b"4.55.5\n", 2), (b"p: %d.5\n", b"battery: 3.1\n", 1)]
)
def test_an_odd_line_in_a_single_column(form, odd, missing):
    rows = parse(LineParser([0]), b"".join(form % n for n in range(4)) + odd + form % 6)
    assert rows.values.ravel().tolist() == [1.5, 2.5, 3.5, 6.5]
    assert rows.steps.tolist() == [1, 1, 1, 1 + missing]


@pytest.mark.parametrize(
    ("line", "missing"),
    [
        (b"3,", 1),
        (b"3,\xff", 1),
        (b"3,1_0", 1),
        (b"3,3,3", 2),
        (b"a garbled line", 1),
        (b"3.1.4,3", 1),
        (b"x" * 99_000, 1),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_garbled_line_counts_as_missing(line, missing):
    rows = parse(LineParser([0, 1]), b"2,2\n" * 4 + line + b"\n5,5\n", 4096)
    assert rows.values[:, 0, 0].tolist() == [2, 2, 2, 5]
    assert rows.steps.tolist() == [1, 1, 1, 1 + missing]


@given(
    st.sampled_from(["%.6f", "%+09.3f", "%d", "%.0f.", "%.11f", "%g", "%.3e"]),
    st.integers(-3, 6),
    st.sampled_from(["", "-", ".", "+.5", "1.2", "12", "1.2.345", "--1", "1x.000", "1e3", "-0"]),
    st.integers(4, 299),
)
def test_many_lines_at_once_read_exactly_as_python_reads_each(form, exponent, odd, at):
    values = np.random.default_rng(at).normal(size=300) * 10.0**exponent
    fields = [(form % value).encode() for value in values]
    fields[at] = odd.encode() or fields[at]
    rows = parse(LineParser([0]), b"\n".join(fields) + b"\n")
    assert rows.values.ravel().tolist() == [v for v in map(number, fields[1:]) if v is not None]


def test_a_line_without_end_takes_bounded_memory():
    parser = LineParser([0])
    assert parse(parser, b"1" * 3_000_000, 10_000) is None
    assert len(parser._rest) <= MAX_LINE_BYTES
    assert "check baud" in parser.complaint()


@given(
    st.lists(st.none() | st.floats(allow_nan=False, allow_infinity=False), max_size=40),
    st.integers(1, 60),
)
def test_each_line_keeps_its_position_in_any_pieces(values, size):
    lines = [*[b"0,0"] * 4, *(b"?" if v is None else b"9,%r" % v for v in values)]
    rows = parse(LineParser([1]), b"\r\n".join(lines) + b"\r\n", size)
    expected = [(at, v) for at, v in enumerate([0.0] * 3 + values, 1) if v is not None]
    assert list(zip(np.cumsum(rows.steps), rows.values.ravel(), strict=True)) == expected


@given(
    st.lists(st.binary(max_size=6) | st.sampled_from([b"1", b",", b"\n", b"\t", b";", b"1,2\n"])),
    st.integers(1, 30),
    st.sampled_from([None, ",", " ", ";"]),
)
def test_any_bytes_give_whole_lines_or_nothing(pieces, size, separator):
    rows = parse(LineParser([0], 1, separator=separator), b"".join(pieces), size)
    assert rows is None or (rows.values.shape == (len(rows), 1, 2) and (rows.steps > 0).all())


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("sum8", 0xDD),
        ("xor8", 0x31),
        ("sum16", 0x01DD),
        ("crc8", 0xF4),
        ("crc16-ccitt", 0x29B1),
        ("crc16-xmodem", 0x31C3),
        ("crc16-modbus", 0x4B37),
        ("crc32", 0xCBF43926),
    ],
)
def test_checksums_give_their_published_check_values(name, value):
    assert CHECKSUMS[name].of(np.frombuffer(b"123456789", np.uint8).reshape(1, 9)) == [value]


def frame_parser(**keys):
    table = {"sync": "AA55", "counter": "uint16", "sample_type": "int16", "checksum": "crc16-ccitt"}
    settings = SerialFramesSettings(address="/dev/null", sample_rate=1, **(table | keys))
    return FrameParser(settings.layout(), range(settings.columns))


def frame(number, value):
    body = struct.pack("<Hh", number, value)
    return b"\xaa\x55" + body + struct.pack("<H", binascii.crc_hqx(body, 0xFFFF))


def test_a_frame_with_every_optional_part():
    keys = {"sync": "0x7E", "counter": "uint8", "byte_order": "big", "checksum": "sum8"}
    keys |= {"columns": 2, "samples_per_frame": 2, "checksum_from": "sync"}
    parser = frame_parser(**keys, skip_before=1, skip_after=1, trailer=1)
    rows = parse(parser, bytes.fromhex("7e 05 08 0001 ffff 0100 0002 00 8d 0a 7e"))
    assert rows.values.tolist() == [[[1, -1], [256, 2]]]
    assert rows.marks.tolist() == [5]


@given(
    st.lists(st.integers(-32768, 32767) | st.just(0x55AA), min_size=8, max_size=60),
    st.integers(1, 100),
    st.data(),
)
def test_damage_costs_only_the_frames_next_to_it(values, size, data):
    wire = bytearray(b"".join(frame(*pair) for pair in enumerate(values)) + b"\xaa\x55")
    at = data.draw(st.integers(0, len(wire) - 3))
    wire[at : at + data.draw(st.integers(0, 2))] = data.draw(st.binary(max_size=5))
    rows = parse(frame_parser(), bytes(wire), size)
    assert rows.values.ravel().tolist() == [values[int(mark)] for mark in rows.marks]
    assert len(rows) >= len(values) - 3


def test_without_a_counter_only_whole_frames_are_counted():
    whole = [b"\xaa\x55" + bytes([value, value]) for value in range(9)]
    whole[2], whole[5] = b"\xaa\x55\x02\x07", b"\xaa\x55\x05"
    rows = parse(
        frame_parser(counter="none", sample_type="uint8", checksum="xor8"), b"".join(whole)
    )
    assert rows.values.ravel().tolist() == [0, 1, 3, 4, 6, 7, 8]
    assert rows.steps.tolist() == [1, 1, 2, 1, UNKNOWN, 1, 1]


@given(st.lists(st.binary(max_size=9) | st.just(b"\xaa\x55")), st.sampled_from(list(CHECKSUMS)))
def test_any_bytes_give_whole_frames_or_nothing(pieces, checksum):
    rows = parse(frame_parser(checksum=checksum), b"".join(pieces), 13)
    assert rows is None or rows.values.shape == (len(rows), 1, 1)


def test_endless_false_starts_are_refused_early():
    with pytest.raises(InstrumentError, match="do not check out"):
        frame_parser().feed(b"\xaa\x55" * 500_000)
