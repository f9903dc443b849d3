"""The former name of burnthrough.formats.ti.parts."""

from burnthrough.formats.ti.parts import parts_beside

__all__ = ["parts_beside"]
