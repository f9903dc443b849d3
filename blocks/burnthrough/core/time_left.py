"""Saying how long some work has left, where no bar can be drawn."""

import time

from burnthrough.core.block import status

_FIRST_AFTER_S, _EVERY_S = 2.0, 10.0


class TimeLeft:
    """Gives a status line now and then. Work that is soon over gives none."""

    def __init__(self, title: str, unit: str) -> None:
        self.title, self.unit = title, unit
        self.began: tuple[float, int] | None = None  # the time and the count of the first update
        self.due_s = time.monotonic() + _FIRST_AFTER_S

    def update(self, done: int, total: int | None) -> None:
        now_s = time.monotonic()
        began_s, first = self.began = self.began or (now_s, done)
        if total and first < done < total and now_s >= self.due_s:
            self.due_s = now_s + _EVERY_S
            left_s = (now_s - began_s) * (total - done) / (done - first)
            left = f"{left_s:.0f} s" if left_s < 120 else f"{left_s / 60:,.0f} minutes"
            status.info(f"{self.title}: {done:,} of {total:,} {self.unit}, about {left} left.")
