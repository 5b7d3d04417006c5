"""Where a stream's samples fall in time. Arrival times are given, so nothing here waits."""

import numpy as np
import pytest

from drivers import Block, Gap, InstrumentError, Notice, Trace
from drivers._stream import clock
from drivers._stream.counter import Counter
from drivers._stream.rows import Rows
from drivers._stream.timeline import Timeline

RATE_HZ = 1000.0


@pytest.fixture(autouse=True)
def wall_clock(monkeypatch):
    offset_ns = [0]
    monkeypatch.setattr(clock, "_wall_offset_ns", lambda: offset_ns[0])
    return offset_ns


class Stream:
    """Each sample's value is the millisecond at which it was really taken."""

    def __init__(self, counter=None):
        self.items = []
        self._counted = counter is not None
        self._timeline = Timeline(RATE_HZ, 100, lambda x: ({1: Trace(x[:, 0])}, 0.0), counter)

    def send(self, start, stop, *, mark=lambda ms: ms, arrival=lambda s: s, step=1):
        for at in range(start, stop, 10):
            taken = np.arange(at, min(at + 10, stop), dtype=float)
            steps = np.ones(len(taken), np.int64)
            steps[0], step = step, 1
            rows = Rows(taken.reshape(-1, 1, 1), steps, mark(taken) if self._counted else None)
            self.items += self._timeline.feed(rows, arrival(taken[-1] / RATE_HZ))
        return self

    def interrupt(self):
        self.items += self._timeline.interrupt()
        return self

    def all(self, kind):
        return [item for item in self.items if isinstance(item, kind)]

    def outcome(self):
        """Samples delivered and the gaps' counts, having checked that every time is true."""
        self.interrupt()
        for block in self.all(Block):
            times_ms = block.time_ns / 1e6 + np.arange(block.length)
            assert np.abs(times_ms - block.traces[1].samples).max() < 1e-3
        return sum(block.length for block in self.all(Block)), [g.samples for g in self.all(Gap)]


def test_a_missing_line_ends_the_block_and_keeps_the_time_axis():
    stream = Stream().send(0, 130).send(131, 300, step=2)
    assert stream.outcome() == (299, [1])
    assert [(block.index, block.length) for block in stream.all(Block)][1:3] == [
        (100, 30),
        (131, 100),
    ]
    assert (stream.all(Gap)[0].start_ns, stream.all(Gap)[0].end_ns) == (130e6, 131e6)


def test_a_flood_of_noise_is_not_counted_as_samples():
    assert Stream().send(0, 130).send(150, 300, step=700).outcome() == (280, [None])


@pytest.mark.parametrize("modulus", [256, 1000, 65536])
@pytest.mark.parametrize("told", [True, False])
def test_a_counter_that_wraps_is_no_gap(modulus, told):
    stream = Stream(Counter(1, modulus if told else None))
    assert stream.send(65_000, 68_000, mark=lambda ms: ms % modulus).outcome() == (3000, [])


def test_a_jump_is_counted_even_across_a_wrap():
    stream = Stream(Counter(1, 256))
    stream.send(0, 250, mark=lambda ms: ms % 256).send(270, 400, mark=lambda ms: ms % 256)
    assert stream.outcome() == (380, [20])


@pytest.mark.parametrize("missing", [512, 530])
def test_whole_turns_of_a_short_counter_do_not_hide_a_loss(missing):
    stream = Stream(Counter(1, 256))
    stream.send(0, 250, mark=lambda ms: ms % 256).send(
        250 + missing, 4000, mark=lambda ms: ms % 256
    )
    assert stream.outcome() == (4000 - missing, [None])


@pytest.mark.parametrize("modulus", [None, 2**16, 2**32])
def test_a_reset_is_a_gap_of_unknown_count(modulus):
    stream = Stream(Counter(1, modulus)).send(0, 777).send(1500, 2000, mark=lambda ms: ms - 1500)
    assert stream.outcome() == (1277, [None])
    assert "reset" in stream.all(Gap)[0].reason


@pytest.mark.parametrize("at", [123, 129, 130])
@pytest.mark.parametrize("error", [-100, 800, 1e9])
def test_one_garbled_counter_costs_one_sample(at, error):
    stream = Stream(Counter(1, None)).send(0, 300, mark=lambda ms: ms + error * (ms == at))
    assert stream.outcome() == (299, [1])


def test_time_stamps_with_jitter_show_what_is_missing():
    def stamp_us(ms):
        return (ms * 1000 + 200 * np.sin(ms) + 2**32 - 150_000) % 2**32

    stream = Stream(Counter(1000.0, None, stamps=True))
    assert stream.send(0, 220, mark=stamp_us).send(223, 400, mark=stamp_us).outcome() == (397, [3])


def test_stamps_that_contradict_the_rate_are_refused():
    with pytest.raises(InstrumentError, match=r"advance by 2, not 1; check .* sample_rate"):
        Stream(Counter(1.0, None, stamps=True)).send(0, 100, mark=lambda ms: 2 * ms)


def test_a_backlog_that_catches_up_is_no_gap():
    stream = Stream().send(0, 300).send(300, 3000, arrival=lambda s: max(s, 1.8))
    assert stream.outcome() == (3000, [])


def test_a_backlog_that_clears_slowly_is_no_gap():
    stream = Stream().send(0, 300).send(300, 9000, arrival=lambda s: max(s, 1.3 + 0.8 * s))
    assert stream.outcome() == (9000, [])


def test_a_pause_without_a_counter_is_a_gap_and_no_shift():
    assert Stream().send(0, 330).send(1330, 5000).outcome() == (4000, [None])


@pytest.mark.parametrize(
    ("counter", "count"), [(None, None), (2**32, 70_000), (2**16, 70_000), (256, None)]
)
def test_a_reconnection_is_counted_where_the_counter_allows(counter, count):
    stream = Stream(counter and Counter(1, counter))
    stream.send(0, 150, mark=lambda ms: ms % counter).interrupt()
    assert [block.length for block in stream.all(Block)] == [100, 50]
    assert stream.send(70_150, 70_300, mark=lambda ms: ms % counter).outcome() == (300, [count])


@pytest.mark.parametrize("drift", [-2e-3, 2e-3])
def test_a_drifting_instrument_is_anchored_anew(drift):
    stream = Stream().send(0, 120_000, arrival=lambda s: s * (1 + drift))
    assert not stream.all(Gap)
    assert 2 <= len(stream.all(Notice)) <= 4
    for block in stream.all(Block):
        assert abs(block.time_ns / 1e6 - block.traces[1].samples[0] * (1 + drift)) < 120


@pytest.mark.parametrize("step_s", [-3600, 2])
def test_times_follow_a_step_of_the_wall_clock(step_s, wall_clock):
    stream = Stream().send(0, 200)
    wall_clock[0] += step_s * 10**9
    stream.send(200, 400)
    assert [f"{step_s:+.3f} s" in notice.message for notice in stream.all(Notice)] == [True]
    assert [(block.index, round(block.time_ns / 1e6)) for block in stream.all(Block)] == [
        (0, 0),
        (100, 100),
        (200, 200 + 1000 * step_s),
        (300, 300 + 1000 * step_s),
    ]
