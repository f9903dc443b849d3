"""A block that passes frames on, and causes one fault."""

import os
import signal
import time
from pathlib import Path

from burnthrough import Block, param


class Saboteur(Block):
    """Strikes at the start, at a frame, or at the end if that frame never comes."""

    needs = ()

    fault: str = param("", "raise, stall, hang, kill, freeze or signal.")
    at: int | str = param(0, "How many frames it lets pass, or start, finish or close.")
    number: int = param(int(signal.SIGINT), "The signal that the command gets.")
    stall_s: float = param(0.0, "How long a stall lasts.")
    cue: Path | None = param(None, "A file to wait for before it strikes.")

    def start(self):
        self.passed, self.struck = 0, False
        self.strike_at("start")

    def process(self, frame):
        self.strike_at(self.passed)
        self.passed += 1
        yield frame

    def finish(self):
        self.strike_at("finish")
        return ()

    def close(self):
        self.strike_at(self.at)

    def strike_at(self, moment):
        if moment != self.at or self.struck:
            return
        self.struck = True
        while self.cue and not self.cue.exists():
            time.sleep(0.01)
        if self.fault == "raise":
            raise ZeroDivisionError("as asked")
        if self.fault in ("kill", "freeze"):
            os.kill(os.getpid(), signal.SIGKILL if self.fault == "kill" else signal.SIGSTOP)
        if self.fault in ("signal", "hang"):
            os.kill(os.getsid(0), self.number)  # the command leads a session of its own
            self.context.stopping.wait(60)
        time.sleep({"stall": self.stall_s, "hang": 600}.get(self.fault, 0))
