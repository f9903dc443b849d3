"""The pictures of a search, as HTML for a notebook."""

import html
from collections.abc import Sequence
from typing import Any

import numpy as np

from burnthrough.chain.frontend.responses import dwell_rows
from burnthrough.core.frame import Frame
from burnthrough.core.stream import Stream
from burnthrough.display.pages.page import MOST_REMARKS, page
from burnthrough.display.picture.search import LISTS, SearchPicture, dwell_numbers
from burnthrough.maths.arrays import Array

_HEIGHT_PX, _MAPS_PX, _WARNINGS_PX = 660, 780, 110


def notebook_html(title: str, searches: Sequence[dict[str, Any]], warnings: Sequence[str]) -> str:
    """The page in a frame of its own, where it can neither reach the notebook nor restyle it."""
    data = {"searches": searches, "warnings": warnings[:MOST_REMARKS]}
    text = html.escape(page("notebook", title, data).decode(), quote=False).replace("'", "&#39;")
    has_maps = any(dwell.get("maps") for search in searches for dwell in search["dwells"])
    height_px = _HEIGHT_PX + _MAPS_PX * has_maps + _WARNINGS_PX * bool(warnings)
    return (
        f'<iframe title="{html.escape(title)}" sandbox="allow-scripts allow-downloads" '
        f"style=\"width: 100%; height: {height_px}px; border: 0\" srcdoc='{text}'></iframe>"
    )


def search_of_tables(
    stream: Stream,
    frames: range,
    targets: Array,
    jammers: Array,
    tracks: Array | None,
    rejected: Array | None,
    platform: Array | None,
) -> dict[str, Any]:
    """A search's picture from its tables alone, and so with no maps."""
    picture, rows = SearchPicture(stream, with_maps=False), dwell_rows(stream)
    first = frames.start * stream.dwells_per_frame * (stream.pulses_per_frame or 1) // rows
    given = zip(LISTS, (targets, jammers, rejected, platform, tracks), strict=True)
    tables = {name: table for name, table in given if table is not None and table.dtype.names}
    cycle = stream.dwells_per_frame
    numbers = {
        name: table["frame"] * cycle if cycle > 1 else dwell_numbers(table, rows)
        for name, table in tables.items()
    }
    for number in np.unique(np.concatenate([[first], *numbers.values()])).tolist():
        arrays = {
            name: table[slice(*np.searchsorted(numbers[name], [number, number + 1]))]
            for name, table in tables.items()
        }
        picture.add_targets(Frame(stream, arrays, first_pulse=number * rows))
    return picture.results()
