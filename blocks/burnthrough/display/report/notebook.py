"""The pictures of a search, as HTML for a notebook."""

import html
from collections.abc import Sequence
from typing import Any

import numpy as np

from burnthrough.chain.frontend.responses import dwell_rows
from burnthrough.core.frame import Frame
from burnthrough.core.stream import Stream
from burnthrough.display.pages.page import page
from burnthrough.display.picture.search import SearchPicture
from burnthrough.display.report.run import MOST_REMARKS
from burnthrough.maths.arrays import Array

_HEIGHT_PX, _CUTS_PX, _WARNINGS_PX = 950, 350, 110


def notebook_html(title: str, searches: Sequence[dict[str, Any]], warnings: Sequence[str]) -> str:
    """The page in a frame of its own, where it can neither reach the notebook nor restyle it."""
    data = {"searches": searches, "warnings": warnings[:MOST_REMARKS]}
    text = html.escape(page("notebook", title, data).decode(), quote=False).replace("'", "&#39;")
    has_cuts = any(dwell.get("cuts") for search in searches for dwell in search["dwells"])
    height_px = _HEIGHT_PX + _CUTS_PX * has_cuts + _WARNINGS_PX * bool(warnings)
    return (
        f'<iframe title="{html.escape(title)}" sandbox="allow-scripts allow-downloads" '
        f"style=\"width: 100%; height: {height_px}px; border: 0\" srcdoc='{text}'></iframe>"
    )


def search_of_tables(
    stream: Stream, frames: range, targets: Array, jammers: Array, tracks: Array | None
) -> dict[str, Any]:
    """A search's picture from its tables alone, and so with no maps."""
    picture, rows = SearchPicture(stream, with_maps=False), dwell_rows(stream)
    first = frames.start * (stream.pulses_per_frame or 1) // rows
    numbers = targets["pulse"] // rows
    for number in np.unique(np.r_[first, numbers, jammers["frame"]]).tolist():
        arrays = {
            "targets": targets[slice(*np.searchsorted(numbers, [number, number + 1]))],
            "jammers": jammers[slice(*np.searchsorted(jammers["frame"], [number, number + 1]))],
        }
        picture.add_targets(Frame(stream, arrays, first_pulse=number * rows))
    if tracks is not None:
        for batch in np.split(tracks, np.flatnonzero(np.diff(tracks["frame"])) + 1):
            picture.add_tracks(batch)
    return picture.results()
