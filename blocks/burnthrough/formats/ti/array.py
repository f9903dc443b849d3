"""The virtual array of a TI radar: its elements' places, their signs and their calibration."""

import re

import numpy as np

from burnthrough.core.stream import SPEED_OF_LIGHT_MPS, Stream
from burnthrough.errors import InputError
from burnthrough.formats.ti.boards import BOARDS, Board
from burnthrough.formats.ti.commands import Commands, Line
from burnthrough.maths.arrays import Array
from burnthrough.maths.steering import line_array, placed

_RECEIVERS = 4
# A half wavelength is 1.85 mm or more, so a smaller spacing is in wavelengths, as on the AWR2944.
_LEAST_SPACING_MM = 1.5
_PLATFORMS = {"68": "iwr6843aop", "64": "iwr6843aop", "18": "awr1843aop"}


def board_in_text(text: str) -> Board | None:
    """TI's visualizer notes the platform, which names the boards with antennas on the package."""
    if re.search(r"^\s*antGeometryBoard\s+xWRL6844EVM", text, re.I | re.M):
        return BOARDS["xwrl6844"]
    found = re.search(r"^\s*%\s*Platform\s*:\s*xWR(\d\d)\w\w_AOP", text, re.I | re.M)
    return BOARDS[_PLATFORMS[found[1]]] if found and found[1] in _PLATFORMS else None


def with_array(
    stream: Stream, commands: Commands, turns: list[int], receivers: list[int], board: Board | None
) -> tuple[Stream, list[str], list[str]]:
    """`stream` with what the commands say of the array, and the notes and warnings about that.

    `turns` holds each turn's TX mask. A `board` replaces the commands' own geometry.
    """
    pairs = [((mask & -mask or 1).bit_length() - 1, rx) for mask in turns for rx in receivers]
    places, signs, notes = None, np.ones(len(pairs)), []
    signs_known = bool(board or commands["antPhaseRot"])
    if not board:
        places = _stated_places(commands, pairs, stream)
        for line in commands["antPhaseRot"][-1:]:
            signs = _by_channel(line, np.array(line.values), len(pairs))
            if set(signs) - {1, -1}:
                raise InputError(f"{line.where} takes only 1 and -1. Mend it.")
    stated = board is not None or places is not None
    if places is None and (board := board or _usual_board(stream, commands, turns)):
        places, board_signs = _on_board(board, pairs, stream)
        signs = signs * board_signs
        if not stated and len(pairs) > 1:
            notes.append(
                f"Taking the antennas to lie as on the {board.name} board. For another, give "
                f"--board ({', '.join(name for name in BOARDS if name != board.name)}) or "
                "channels.positions."
            )
    factors = signs
    for line in commands["compRangeBiasAndRxChanPhase"][-1:]:
        stream = stream.changed(range_start_m=0.0 - line.values[0])
        if len(line.values) > 1:
            factors = _signed(_factors(line, pairs, bool(commands["antGeometry0"])), signs)
            if signs_known and set(factors) == {1, -1} and len(set(factors * signs)) > 1:
                factors = signs
                notes.append(
                    f"{line.where} holds only 1 and -1, so it is a placeholder. Its signs are not "
                    "those of these antennas, and are left out."
                )
    if not stated:
        notes += _boards_with_signs(factors, pairs)
    unplaced = places is None and len(pairs) > 1
    warnings = [
        "The antennas' places are not known, so bearings are wrong unless they form a line at "
        "half a wavelength. Give their positions."
    ]
    return _described(stream, places, factors, stated), notes, warnings * unplaced


def with_board(stream: Stream, board: Board) -> tuple[Stream, str]:
    """The array for a recording with no .cfg, and a note of the transmitters that it assumes."""
    count, spare = divmod(stream.channels, _RECEIVERS)
    if spare or count > len(board.transmitters):
        raise InputError(
            f"The {board.name} board has {len(board.transmitters)} transmitters and {_RECEIVERS} "
            f"receivers, which do not make {stream.channels} channels. Set channels.positions."
        )
    used = [0, 2] if count == 2 and board.name in ("xwr1843", "xwr6843isk") else range(count)
    places, signs = _on_board(board, [(tx, rx) for tx in used for rx in range(_RECEIVERS)], stream)
    order = ", then ".join(f"TX{tx + 1}" for tx in used)
    note = f"Taking the channels to be RX1 to RX4 of the {board.name} board, for {order}."
    return _described(stream, places, signs, True), note


def _described(stream: Stream, places: Array | None, factors: Array, stated: bool) -> Stream:
    """`places` are (channel, 2): along and up, in wavelengths."""
    if places is not None:
        along, up = (places - places.min(axis=0)).T
        positions = placed(np.column_stack([along, 0 * along, up]).tolist())
        plain = positions == line_array(len(positions))
        stream = stream.changed(positions=None if plain else positions, placed_by_file=stated)
    gains_db, phases_deg = 20 * np.log10(np.abs(factors)), np.angle(factors, deg=True)
    return stream.changed(
        gains_db=tuple(gains_db.tolist()) if gains_db.any() else None,
        phases_deg=tuple(phases_deg.tolist()) if phases_deg.any() else None,
    )


def _usual_board(stream: Stream, commands: Commands, turns: list[int]) -> Board | None:
    if len(turns) > 1 and not set(turns) <= {1, 2, 4}:
        return None
    if commands["chirpComnCfg"]:  # the xWRL chips' settings say where their antennas are
        return None
    enabled = commands["channelCfg"][-1].whole(1, 0, 15, "the TX mask")
    if 2 in turns and not (enabled & 4 or 4 in turns):
        return BOARDS["xwr1642"]
    return BOARDS["xwr6843isk" if (stream.carrier_hz or 0) < 70e9 else "xwr1843"]


def _on_board(board: Board, pairs: list[tuple[int, int]], stream: Stream) -> tuple[Array, Array]:
    tx, rx = np.array(pairs).T
    if len(set(tx)) == 1:  # a lone transmitter moves every element alike
        tx = 0 * tx
    if tx.max() >= len(board.transmitters):
        raise InputError(f"The {board.name} board has no TX{tx.max() + 1}. Check --board.")
    places = np.array(board.transmitters)[tx] + np.array(board.receivers)[rx]
    return places * board.spacing_wavelengths(stream.carrier_hz), np.array(board.signs)[
        rx
    ] * np.array(board.transmitter_signs)[tx]


def _stated_places(
    commands: Commands, pairs: list[tuple[int, int]], stream: Stream
) -> Array | None:
    for line in commands["antGeometryCfg"][-1:]:
        rows_and_columns = _in_twos(line, line.values[:-2])
        steps = np.array([line.positive(n, "the antennas' spacing") for n in (-2, -1)])
        if steps.min() > _LEAST_SPACING_MM:
            steps *= 1e-3 * (stream.carrier_hz or 0) / SPEED_OF_LIGHT_MPS
        return np.asarray(_by_antenna(line, rows_and_columns, pairs)[:, ::-1] * steps)
    for sending, receiving, spacing in zip(
        *(commands[f"antGeometry{name}"][-1:] for name in ("TX", "RX", "Dist")), strict=False
    ):
        tx, rx = np.array(pairs).T
        counts = sum(
            _by_channel(line, _in_twos(line, line.values), used.max() + 1)[used]
            for line, used in ((sending, tx), (receiving, rx))
        )
        steps = np.array([spacing.positive(n, "the antennas' spacing") for n in (0, 1)])
        steps *= 1e-3 * (stream.carrier_hz or 0) / SPEED_OF_LIGHT_MPS
        return np.asarray(np.flip(counts, 1) * steps)
    lines = commands["antGeometry0"][-1:] + commands["antGeometry1"][-1:]
    if len(lines) == 1:
        raise InputError(f"{lines[0].where} needs both antGeometry0 and antGeometry1. Add it.")
    halves = [_by_channel(line, np.array(line.values), len(pairs)) for line in lines]
    if not halves:
        return None
    steps = -np.column_stack(halves)
    for board in BOARDS.values():  # the lines count in spacings, which only the board gives
        if board.spacing_m and max(tx for tx, _ in pairs) < len(board.transmitters):
            places = _on_board(board, pairs, stream)[0]
            spacing = board.spacing_wavelengths(stream.carrier_hz)
            if np.allclose(places - places[0], (steps - steps[0]) * spacing):
                return places
    return np.asarray(steps / 2)


def _factors(line: Line, pairs: list[tuple[int, int]], in_turn_order: bool) -> Array:
    """The firmware that takes antGeometry0 lists the factors as it does the places."""
    listed = _in_twos(line, line.values[1:]) @ [1, 1j]
    factors = (
        _by_channel(line, listed, len(pairs)) if in_turn_order else _by_antenna(line, listed, pairs)
    )
    if np.abs(factors).min() < 1e-6:
        raise InputError(f"{line.where} multiplies a channel by zero. Write 1 0 for no correction.")
    return factors


def _signed(factors: Array, signs: Array) -> Array:
    """A measured calibration holds the signs already. One whose phases all agree cannot."""
    lacks_signs = ((factors * factors.sum().conj()).real > 0).all()
    return factors * signs if lacks_signs else factors


def _boards_with_signs(factors: Array, pairs: list[tuple[int, int]]) -> list[str]:
    return [
        f"The calibration has the signs of the {board.name} board. If it is that one, bearings "
        f"are wrong without --board {board.name}."
        for board in BOARDS.values()
        if len(set(signs := [board.signs[rx] for _, rx in pairs])) > 1
        and np.allclose(factors * signs, factors[0] * signs[0])
    ]


def _in_twos(line: Line, values: list[float]) -> Array:
    if len(values) % 2:
        raise InputError(f"{line.where} lacks a value: each antenna takes two. Mend it.")
    return np.reshape(values, (-1, 2))


def _by_channel(line: Line, entries: Array, channels: int) -> Array:
    if len(entries) < channels:
        raise InputError(
            f"{line.where} describes {len(entries)} antennas, but the chirps make {channels} "
            "channels. Give an entry for each."
        )
    return entries[:channels]


def _by_antenna(line: Line, entries: Array, pairs: list[tuple[int, int]]) -> Array:
    """Entries for all of a chip's antennas run through TX1's receivers, then TX2's, and so on.

    A list that is too short for that has an entry for each channel, in the order of the turns.
    """
    receivers = 3 if len(entries) == 6 else _RECEIVERS  # the xWRL6432 has three
    tx, rx = np.array(pairs).T
    if rx.max() < receivers and (indices := receivers * tx + rx).max() < len(entries):
        chosen: Array = entries[indices]
        return chosen
    return _by_channel(line, entries, len(pairs))
