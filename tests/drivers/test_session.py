"""Replies and binary blocks stay whole and in step, on every transport."""

import contextlib
import os
import threading
import time
import tty

import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from drivers import Block, InstrumentError, Notice, ScpiSettings
from drivers._acquire import Connected
from drivers._links.address import parse_address
from drivers._links.link import Link
from drivers._links.opening import open_link
from drivers._scpi.session import Session, number_in
from drivers._sim.scpi import definite
from tests.support.instruments import Run, scripted, serving

AWKWARD = [b"\nab\n", b"\n" * 5000, bytes(range(256)) * 40, b"", b" \r\n#12"]


@contextlib.contextmanager
def session(address, timeout_s=30.0):
    link = open_link(ScpiSettings(address=address), threading.Event())
    with contextlib.closing(link):
        yield Session(link, timeout_s)


@pytest.mark.parametrize("trailer", [b"", b"\n", b"\n\n", b"\r\n"])
@pytest.mark.parametrize("visa", [True, False], ids=["visa", "tcp"])
def test_blocks_with_line_feeds_inside_and_any_trailer(trailer, visa):
    replies = {"DATA?": [definite(data) + trailer for data in AWKWARD for _ in "12"], "NEXT?": "42"}
    with scripted(replies) as address:
        plain = f"tcp://127.0.0.1:{parse_address(address).tcp_port}"
        with session(address if visa else plain) as scpi:
            for data in AWKWARD:
                assert scpi.query_block("DATA?") == scpi.query_block("DATA?") == data
                assert scpi.query("NEXT?") == "42"


@pytest.mark.parametrize("form", ["{}", "ASRL{}::INSTR"])
def test_every_byte_value_passes_a_serial_port(form):
    master, slave = os.openpty()
    tty.setraw(slave)
    with session(form.format(os.ttyname(slave))) as scpi:
        os.write(master, definite(bytes(range(256))) + b"\n7\n")
        assert scpi.query_block("DATA?") == bytes(range(256))
        assert scpi.query("NEXT?") == "7"
    os.close(master)
    os.close(slave)


def test_a_dripping_reply_does_not_move_the_deadline():
    def drip(connection):
        while True:
            connection.sendall(b"1")
            time.sleep(0.02)

    overdue = pytest.raises(InstrumentError, match=r"reply to READ\? within 0.3 s")
    with serving(drip) as address, session(address, 0.3) as scpi, overdue:
        scpi.query("READ?")


def test_a_closed_peer_is_noticed_without_waiting_or_spinning():
    def hang_up(connection):
        connection.recv(100)
        connection.sendall(b"#41000abc")

    closed = pytest.raises(InstrumentError, match="closed the connection")
    with serving(hang_up) as address, session(address, 3000) as scpi, closed:
        scpi.query_block("DATA?")


def test_an_optional_query_may_be_late_or_unknown():
    heard = []

    def talk(connection):
        for line in connection.makefile("rb"):
            heard.append(line)
            time.sleep(0.6 * (line == b"SLOW?\n"))
            replies = {b"*IDN?\n": b"A,B,C,D\n", b"SLOW?\n": b"late\n", b"NEXT?\n": b"42\n"}
            connection.sendall(replies.get(line, b""))

    with serving(talk) as address, session(address) as scpi:
        assert scpi._identify("*IDN?") == "A,B,C,D"
        assert scpi.query_optional("SLOW?") == "late"
        assert scpi.query_optional("WHAT?") is scpi.query_optional("WHAT?") is None
        assert scpi.query("NEXT?") == "42"
    assert heard.count(b"WHAT?\n") == 1


class Pieces(Link):
    def __init__(self, data, size):
        super().__init__(threading.Event())
        self._pieces = [data[at : at + size] for at in range(0, len(data), size)][::-1]

    def write(self, data):
        pass

    close = write

    def receive(self, wait_s, count=None):
        if not self._pieces:
            raise InstrumentError("the end")
        return self._pieces.pop()


@given(
    st.binary(max_size=300),
    st.sampled_from([b"", b"DAT2,", b"\n"]),
    st.integers(3, 9),
    st.integers(0, 2),
    st.integers(1, 50),
)
def test_any_block_in_any_pieces_comes_back_whole(data, prefix, digits, feeds, size):
    scpi = Session(Pieces(prefix + definite(data, digits) + b"\n" * feeds + b"OK\n", size), 30)
    assert scpi.query_block("DATA?") == data
    assert scpi.query("NEXT?") == "OK"


@given(st.binary(max_size=40) | st.from_regex(rb"#[0-9][0-9a +-]{0,12}", fullmatch=True))
def test_any_bytes_give_a_value_or_a_clear_error(data):
    for method in (Session.query_block, Session.query_number, Session.query_numbers):
        try:
            assert method(Session(Pieces(data + b"\n", 7), 30), "DATA?") is not None
        except InstrumentError as error:
            assert str(error)


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (b"#9999999999", "exceeds"),
        (b"#2x1", "bad header"),
        (b"#0abc", "#0"),
        (b"1,2\n", "expected"),
    ],
)
def test_a_bad_header_is_named(reply, cause):
    with pytest.raises(InstrumentError, match=cause):
        Session(Pieces(reply, 100), 30).query_block("DATA?")


@pytest.mark.parametrize(
    ("reply", "value"),
    [("+1.0E-3", 1e-3), ("SARA 1.00GSa/s", 1e9), ("10k", 1e4), ("AUTO", None), ("200mV", None)],
)
def test_numbers_with_headers_and_units(reply, value):
    assert number_in(reply) == value


DEVICE = r"""
spec: "1.0"
devices:
  meter:
    eom:
      GPIB INSTR: {q: "\n", r: "\n"}
    dialogues:
      - {q: "*IDN?", r: "Maker,Meter 1,0,1.0"}
      - {q: "SYST:ERR?", r: "-113,\"Undefined header\""}
      - {q: "RANGE 10"}
      - {q: "LIST?", r: "1.5,2.5,-3"}
      - {q: "CURVE?", r: "#14A\nBC"}
resources:
  GPIB0::8::INSTR: {device: meter}
"""


@pytest.mark.parametrize(
    ("keys", "values"),
    [
        ({"mode": "ascii", "query": "LIST?"}, [1.5, 2.5, -3]),
        ({"mode": "binary", "query": "CURVE?", "sample_type": "uint8"}, [65, 10, 66, 67]),
    ],
)
async def test_a_message_based_visa_session(keys, values, tmp_path):
    (tmp_path / "meter.yaml").write_text(DEVICE)
    table = {
        "driver": "scpi",
        "address": "GPIB0::8::INSTR",
        "setup": "RANGE 10",
        "sample_rate": 100,
    }
    async with Run(table, visa_library=f"{tmp_path / 'meter.yaml'}@sim", **keys) as run:
        assert await run.next(Connected) == Connected("Maker,Meter 1,0,1.0")
        for _ in range(3):
            assert_array_equal((await run.next(Block)).traces[1].samples, values)
    assert run.all(Notice) == [Notice('the instrument reports -113,"Undefined header"')]
