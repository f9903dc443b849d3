"""Where the antennas lie on TI's evaluation boards."""

import re
from dataclasses import dataclass

from burnthrough.errors import InputError

_Places = tuple[tuple[int, int], ...]

_BAND_HZ = 55e9, 70e9
_SPEED_OF_LIGHT_MPS = 299_792_458.0  # `--help` imports this module, and should not wait for NumPy


@dataclass(frozen=True)
class Board:
    """Places are in spacings, and count as the phase grows with bearing and elevation.

    A beat signal's phase grows with delay, so a raised antenna has the smaller number.
    """

    name: str
    transmitters: _Places
    receivers: _Places = ((0, 0), (1, 0), (2, 0), (3, 0))
    signs: tuple[int, ...] = (1, 1, 1, 1)  # some receivers are fed from the other side
    spacing_m: float | None = None  # of a 60 GHz board, whose band is too wide to ignore it
    transmitter_signs: tuple[int, ...] = (1, 1, 1)

    def spacing_wavelengths(self, carrier_hz: float | None) -> float:
        if self.spacing_m and carrier_hz and _BAND_HZ[0] < carrier_hz < _BAND_HZ[1]:
            return self.spacing_m * carrier_hz / _SPEED_OF_LIGHT_MPS
        return 0.5


BOARDS = {
    board.name: board
    for board in (
        Board("xwr1642", ((0, 0), (4, 0))),
        Board("xwr1843", ((0, 1), (2, 0), (4, 1))),
        Board("xwr6843isk", ((0, 1), (2, 0), (4, 1)), spacing_m=2.5e-3),
        Board(
            "iwr6843ods",
            ((0, 0), (2, 0), (2, 2)),
            ((0, 0), (0, 1), (1, 1), (1, 0)),
            (1, -1, -1, 1),
            2.426e-3,
        ),
        Board(
            "iwr6843aop",
            ((0, 0), (2, 2), (0, 2)),
            ((1, 1), (1, 0), (0, 1), (0, 0)),
            (1, -1, 1, -1),
            2.5e-3,
        ),
        Board("awr1843aop", ((0, 0), (0, 1), (0, 2)), ((3, 0), (2, 0), (1, 0), (0, 0))),
        Board(
            "xwrl6844",
            ((2, 2), (0, 2), (0, 0), (2, 0)),
            ((0, 1), (0, 0), (1, 0), (1, 1)),
            spacing_m=2.54e-3,
            transmitter_signs=(-1, 1, -1, 1),
        ),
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
