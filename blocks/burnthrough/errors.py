"""The ways in which a job can go wrong."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """The user's input is at fault. The message names the cause and the cure."""


class RunError(RuntimeError):
    """A run failed. The message names the block."""


class Cancelled(RunError):
    """Long work was given up because the run is stopping, so it is no failure of its own."""


class Refused(Exception):
    """A message or its frame is malformed. The text says how."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the choice nearest to a misspelt word, or else all of them."""
    known = sorted(choices)
    if nearest := get_close_matches(word.lower(), known, n=1):
        return f"Did you mean '{nearest[0]}'?"
    return f"The choices are: {', '.join(known)}." if known else "There are none."
