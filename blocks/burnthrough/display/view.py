"""Gathering what the report and the live page show."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from burnthrough.core.block import Block
from burnthrough.core.frame import RECORDS, Frame
from burnthrough.core.parameters import param
from burnthrough.core.screening import TakesScreened
from burnthrough.core.stream import Stream
from burnthrough.display.pages.page import MOST_REMARKS
from burnthrough.display.picture.detector import DetectorPicture
from burnthrough.display.picture.history import History
from burnthrough.display.picture.motion import GROUND
from burnthrough.display.picture.scene import ScenePicture
from burnthrough.display.picture.search import INTERFERENCE, SearchPicture
from burnthrough.display.picture.waterfall import ROWS, Waterfall

if TYPE_CHECKING:
    from burnthrough.display.pages.server import LiveServer

_MAX_PICTURES = 64


class View(Block, TakesScreened):
    """Gathers the pictures for report.html, and serves the live page.

    A run adds this block itself if it has something to show. Its memory is bounded, and as the
    stream grows it looks at an ever smaller share of the pulses, though it marks every detection.
    """

    needs = ()
    wants = ("statistic", "screen.bound", "threshold", "detections", "samples", "truth")
    sink = True
    fan_in = True
    draws = True

    live: bool = param(False, "Serve the live page on loopback, as --live does.")
    targets: bool = param(False, "An extractor feeds it too, so draw the targets and their dwells.")

    def model_post_init(self, _: Any) -> None:
        searched = (*RECORDS, *INTERFERENCE, *GROUND) if self.targets else ()
        vars(self)["wants"] = (*self.wants, *searched)

    def start(self) -> None:
        self.pictures: dict[Stream, DetectorPicture] = {}
        self.waterfalls: dict[DetectorPicture, Waterfall] = {}
        self.searches: dict[Stream, SearchPicture] = {}
        self.truth = History()
        self.scene: ScenePicture | None = None
        self.began_s: float | None = None
        self.given_up = False
        self.server: LiveServer | None = None
        if self.live:
            from burnthrough.display.pages import server  # http.server is slow to import

            self.server = server.LiveServer(self.snapshot)
            self.context.note(f"The live view is at {self.server.url}")

    def process(self, frame: Frame) -> tuple[Frame, ...]:
        names = frame.arrays.keys()
        drawable = names >= {"threshold", "detections"} and names & {"statistic", "screen.bound"}
        if drawable and not self.given_up and (self.live or not self._is_scanned(frame)):
            with self._sparing_the_run():
                picture = self.pictures.get(frame.stream) or self._new_picture(frame)
                looked = picture.add(frame)
                if looked and self.scene and self.scene.grid is picture.grid:
                    self.scene.add(frame, looked)
                if self.live:
                    self.waterfalls[picture].add(frame)
        if self.targets and not self.given_up:
            with self._sparing_the_run():
                self._add_to_search(frame)
        return ()

    def close(self) -> None:
        if self.server:
            self.context.at_end(self.server.close)  # by then the last warnings are known

    def results(self) -> dict[str, Any]:
        pictures: list[dict[str, Any]] = []
        searches: list[dict[str, Any]] = []
        with self._sparing_the_run():
            for search in self.searches.values():
                if search.latest or search.waiting:  # not every threshold has an extractor
                    searches.append(search.results())
            for picture in self.pictures.values():
                pictures.append(picture.results())
                if self.scene and self.scene.grid is picture.grid:
                    pictures[-1]["scene"] = self.scene.results()
        return {"pictures": pictures, "searches": searches, "truth": self.truth.results()}

    def snapshot(self, seen: Sequence[int] = ()) -> dict[str, Any]:
        """What is new to a page that has `seen` so many rows of each detector, in this order.

        The server's threads call this. It takes no lock, so the chain never waits for them.
        """
        detectors = [
            picture.outline() | {"rows": waterfall.since(seen[at] if at < len(seen) else 0)}
            for at, (picture, waterfall) in enumerate(self.waterfalls.copy().items())
        ]
        seconds = time.monotonic() - self.began_s if self.began_s else 0.0
        state = {
            "seconds": seconds,
            "depth": ROWS,
            "warnings": self.context.warnings()[:MOST_REMARKS],
        }
        searches = []
        with self._sparing_the_run():
            searches = [each.snapshot() for each in self.searches.copy().values() if each.latest]
        return {"detectors": detectors, "searches": searches} | state

    def _is_scanned(self, frame: Frame) -> bool:
        """A scan's statistic is zero in most cells, so the maps of its dwells stand in for it."""
        in_dwells = frame.stream.doppler_window is not None
        return self.targets and in_dwells and INTERFERENCE[0] in frame.arrays

    def _add_to_search(self, frame: Frame) -> None:
        names = frame.arrays.keys()
        if "true_targets" in names:
            self.truth.add(frame["true_targets"])
        if frame.stream.detector is None:
            return
        if frame.stream not in self.searches:
            self.searches[frame.stream] = SearchPicture(frame.stream, live=self.live)
            for each in self.searches.values():
                each.detectors = len(self.searches)
        search = self.searches[frame.stream]
        if "targets" in names:
            search.add_targets(frame)
        elif names & {"samples", "detections"}:
            search.add_samples(frame)

    def _new_picture(self, first: Frame) -> DetectorPicture:
        if len(self.pictures) == _MAX_PICTURES:
            raise ValueError(f"they are of over {_MAX_PICTURES} kinds")
        picture = self.pictures[first.stream] = DetectorPicture(first)
        if self.scene is None and "samples" in first.arrays and not self._is_scanned(first):
            self.scene = ScenePicture(picture.grid)
        if self.live:
            self.began_s = self.began_s or time.monotonic()
            self.waterfalls[picture] = Waterfall(picture.grid)
        return picture

    @contextmanager
    def _sparing_the_run(self) -> Iterator[None]:
        """Turn an error in drawing into a warning, as pictures must never end a run."""
        try:
            yield
        except (ValueError, IndexError, KeyError, TypeError) as error:
            self.given_up = True
            self.context.warn(f"The pictures are incomplete: cannot draw these frames ({error}).")
