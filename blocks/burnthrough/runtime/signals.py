"""Turning Ctrl-C, SIGTERM and a closed terminal into an orderly end."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from burnthrough.links.state import RunState

_HANG_UP = (signal.SIGHUP,) if hasattr(signal, "SIGHUP") else ()
_SIGNALS = (signal.SIGINT, signal.SIGTERM, *_HANG_UP)
_ECHO_S = 0.1  # a wrapper such as `timeout` may pass on a signal that we got too


@contextmanager
def interruptible(state: RunState, *, abort_on_second: bool = True) -> Iterator[None]:
    """The first signal stops the sources. The second gives up on the frames in flight."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    times_s: list[float] = []

    def handle(number: int, _: object) -> None:
        times_s.append(time.monotonic())
        # A terminal that closes sends its signal twice, and means no hurry by that.
        if abort_on_second and number not in _HANG_UP and times_s[-1] - times_s[0] > _ECHO_S:
            state.interrupt(drain_s=0)
        else:
            state.interrupt()

    ignored = [number for number in _HANG_UP if signal.getsignal(number) == signal.SIG_IGN]  # nohup
    before = {number: signal.signal(number, handle) for number in _SIGNALS if number not in ignored}
    try:
        with _masked(signal.SIG_UNBLOCK if hasattr(signal, "SIG_UNBLOCK") else None):
            yield
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


@contextmanager
def held_back() -> Iterator[None]:
    """Block Ctrl-C, so that a child started here gets no signal until it has a handler."""
    with _masked(signal.SIG_BLOCK if hasattr(signal, "SIG_BLOCK") else None):
        yield


@contextmanager
def _masked(how: int | None) -> Iterator[None]:
    if how is None:  # Windows
        yield
        return
    before = signal.pthread_sigmask(how, _SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
