"""Where the antennas lie on TI's evaluation boards."""

import re
from dataclasses import dataclass

from burnthrough.errors import InputError

_Places = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Board:
    """Places are in half wavelengths, and count as the phase grows with bearing and elevation.

    A beat signal's phase grows with delay, so a raised antenna has the smaller number.
    """

    name: str
    transmitters: _Places
    receivers: _Places = ((0, 0), (1, 0), (2, 0), (3, 0))
    signs: tuple[int, ...] = (1, 1, 1, 1)  # some receivers are fed from the other side


BOARDS = {
    board.name: board
    for board in (
        Board("xwr1642", ((0, 0), (4, 0))),
        Board("xwr1843", ((0, 1), (2, 0), (4, 1))),
        Board("xwr6843isk", ((0, 1), (2, 0), (4, 1))),
        Board(
            "iwr6843ods", ((0, 0), (2, 0), (2, 2)), ((0, 0), (0, 1), (1, 1), (1, 0)), (1, -1, -1, 1)
        ),
        Board(
            "iwr6843aop", ((0, 0), (2, 2), (0, 2)), ((1, 1), (1, 0), (0, 1), (0, 0)), (1, -1, 1, -1)
        ),
        Board("awr1843aop", ((0, 0), (0, 1), (0, 2)), ((3, 0), (2, 0), (1, 0), (0, 0))),
    )
}


def board_named(name: str) -> Board:
    """The board, however its name is spelled: AWR1843BOOST, IWR6843ISK-ODS or 6843 AOP."""

    def bare(text: str) -> str:
        return re.sub(r"^[aix]wr|boost|evm|isk(?=ods)", "", re.sub(r"[\W_]", "", text.lower()))

    for board in BOARDS.values():
        if bare(board.name) == bare(name):
            return board
    raise InputError(
        f"There is no board '{name:.40}'. Choose from {', '.join(BOARDS)}. For any other, set "
        "channels.positions."
    )
