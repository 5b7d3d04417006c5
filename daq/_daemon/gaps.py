"""Records the samples that the daemon itself did not take. Drivers report their own gaps."""

import time
from collections.abc import Mapping

from daq._channel.segment import Segment
from daq._health import Health
from daq._records import Event, Result
from daq._times import iso
from drivers import Gap


def gap_event(source: str, gap: Gap) -> Event:
    count = "" if gap.samples is None else f"{gap.samples:,} samples, "
    extent = f"{count}{(gap.end_ns - gap.start_ns) / 1e9:.6g} s from {iso(gap.start_ns)}"
    details = {"start_ns": gap.start_ns, "end_ns": gap.end_ns, "samples": gap.samples}
    return Event(source, "gap", f"{gap.reason} ({extent})", details)


def downtime(last_results: Mapping[str, Result], last_event: Event | None) -> Event | None:
    """The gap since the station's last sign of life in the store; None for a new store."""
    seen = [result.end_ns for result in last_results.values()]
    seen += [last_event.time_ns] if last_event else []
    if not seen:
        return None
    clean = last_event is not None and last_event.kind == "stop"
    reason = (
        "the daemon was stopped" if clean else "the daemon was down, and had not stopped cleanly"
    )
    now_ns = time.time_ns()
    return gap_event("daemon", Gap(min(max(seen), now_ns), now_ns, reason))


class ChannelGaps:
    """Follows where each channel's samples end, and reports what lies before their resumption."""

    def __init__(self, health: Health, last_results: Mapping[str, Result]) -> None:
        self._health = health
        self._end_ns = {n: last.end_ns for n, last in last_results.items() if last.samples}
        self._paused = dict.fromkeys(self._end_ns, "no samples were stored across a restart")
        self._refused: dict[str, Gap] = {}

    def pause(self, channel: str, reason: str) -> None:
        """The daemon stops reading this channel for now."""
        if channel in self._end_ns:
            self._paused.setdefault(channel, reason)

    def taken(self, channel: str, block: Segment) -> None:
        """Call before the block is passed on, so that a gap is stored no later than its end."""
        self._resume(channel, block)
        if channel in self._refused:
            self._report(channel, self._refused.pop(channel))

    def refused(self, channel: str, block: Segment) -> None:
        """The store has no room for this block. Successive ones become one gap."""
        self._resume(channel, block)
        before = self._refused.get(channel)
        start_ns, count = (before.start_ns, before.samples or 0) if before else (block.time_ns, 0)
        reason = "the store could not take more"
        self._refused[channel] = Gap(start_ns, block.end_ns, reason, count + len(block.window))

    def close(self) -> None:
        while self._refused:
            self._report(*self._refused.popitem())

    def _resume(self, channel: str, block: Segment) -> None:
        reason = self._paused.pop(channel, None)
        if reason is not None and block.index is not None:
            # The count is unknown: the two ends were timed by the computer, not by one counter.
            start_ns = min(self._end_ns[channel], block.time_ns)
            self._report(channel, Gap(start_ns, block.time_ns, reason))
        self._end_ns[channel] = block.end_ns

    def _report(self, channel: str, gap: Gap) -> None:
        self._health.record(gap_event(f"channels/{channel}", gap))
