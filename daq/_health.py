"""The state of each part of a running station. A lasting fault is reported once, not per retry."""

import logging
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from daq._records import Event, Json

log = logging.getLogger("daq")
_LEVELS = {"fault": logging.ERROR, "gap": logging.WARNING, "alarm": logging.WARNING}


@dataclass(frozen=True, slots=True)
class Condition:
    """How one part is, since when, and facts such as an instrument's identity."""

    state: Literal["starting", "ok", "fault"]
    message: str = ""
    since_ns: int = field(default_factory=time.time_ns)
    details: Json = field(default_factory=dict)


class Health:
    """Conditions by source: "instruments/<name>", "store", "mqtt", "forward", "estimation", ….

    Use it from the event loop only. `backlog` holds the results that each forwarder has yet to
    deliver.
    """

    def __init__(self, emit: Callable[[Event], None]) -> None:
        self._emit = emit
        self._conditions: dict[str, Condition] = {}
        self._watchers: list[Callable[[], None]] = []
        self.backlog: dict[str, int] = {}

    @property
    def conditions(self) -> Mapping[str, Condition]:
        return self._conditions

    def watch(self, changed: Callable[[], None]) -> None:
        """Call `changed` whenever a condition changes."""
        self._watchers.append(changed)

    def starting(self, source: str) -> None:
        self._set(source, Condition("starting"))

    def ok(self, source: str, details: Json | None = None) -> None:
        """The part works. Cheap enough to call after every success."""
        old = self._conditions.get(source)
        if old is None or old.state != "ok":
            if old is not None and old.state == "fault":
                seconds = (time.time_ns() - old.since_ns) / 1e9
                self.record(Event(source, "recovery", f"works again after {seconds:.1f} s"))
            self._set(source, Condition("ok", details=details or (old.details if old else {})))
        elif details is not None and details != old.details:
            self._set(source, replace(old, details=details))

    def fault(self, source: str, message: str) -> None:
        """The part has failed. Only the first failure before a recovery becomes an event."""
        old = self._conditions.get(source)
        if old is None or old.state != "fault":
            self.record(Event(source, "fault", message))
            self._set(source, Condition("fault", message, details=old.details if old else {}))
        elif message != old.message:
            self._set(source, replace(old, message=message))

    def forget(self, source: str) -> None:
        """The part is no longer configured."""
        self._conditions.pop(source, None)
        self._notify()

    def record(self, event: Event) -> None:
        """Log an event and hand it to the store."""
        level = _LEVELS.get(event.kind, logging.INFO)
        log.log(level, "%s: %s: %s", event.source, event.kind, event.message)
        self._emit(event)

    def _set(self, source: str, condition: Condition) -> None:
        self._conditions[source] = condition
        self._notify()

    def _notify(self) -> None:
        for changed in self._watchers:
            changed()
