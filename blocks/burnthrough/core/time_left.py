"""Saying how long some work has left, where no bar can be drawn."""

import time

from burnthrough.core.block import status

_FIRST_AFTER_S, _EVERY_S = 2.0, 10.0


class TimeLeft:
    """Gives a status line now and then. Work that is soon over gives none."""

    def __init__(self, title: str, unit: str) -> None:
        self.title, self.unit = title, unit
        self.due_s = time.monotonic() + _FIRST_AFTER_S
        self.since: tuple[float, int] | None = None  # the time and the count to measure from
        self.done = -1

    def update(self, done: int, total: int | None) -> None:
        """The pace is that since the last line, so that a slow start does not count for long."""
        if done <= self.done:
            return
        now_s, self.done = time.monotonic(), done
        then_s, before = self.since = self.since or (now_s, done)
        if total and before < done < total and now_s >= self.due_s:
            self.since, self.due_s = (now_s, done), now_s + _EVERY_S
            left_s = (now_s - then_s) * (total - done) / (done - before)
            left = f"{left_s:.0f} s" if left_s < 120 else f"{left_s / 60:,.0f} minutes"
            status.info(f"{self.title}: {done:,} of {total:,} {self.unit}, about {left} left.")
