"""The former name of burnthrough.formats.ti.array."""

from burnthrough.formats.ti.array import with_board

__all__ = ["with_board"]
