"""The former name of burnthrough.formats.ti.boards."""

from burnthrough.formats.ti.boards import BOARDS, board_named

__all__ = ["BOARDS", "board_named"]
