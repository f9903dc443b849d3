"""The former name of burnthrough.formats.sigmf.meta."""

from burnthrough.formats.sigmf.meta import CLOSING, DATA, META, TRUTH, capture_line, opening

__all__ = ["CLOSING", "DATA", "META", "TRUTH", "capture_line", "opening"]
