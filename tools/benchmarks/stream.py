"""`search_stream` beside the command, and its memory: python -m tools.benchmarks.stream"""

import itertools
import tempfile
import time
import warnings
from pathlib import Path

from burnthrough import search_stream
from tools.benchmarks import measure
from tools.benchmarks.workload import STREET, RadarJob

SMALL = STREET.changed("small", pulses_per_frame=32, transmitters=1, channels=4)
_WARM_UP_FRAMES = 10


def side_by_side(job: RadarJob, command_frames: int, stream_frames: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        source, warm_up = (job.source(Path(folder), n) for n in (command_frames, _WARM_UP_FRAMES))
        command_s = measure.job("search", source, warm_up)["frame_s"]
    radar = {name: value for name, value in source.items() if name not in ("path", "axes")}
    results = search_stream(itertools.cycle(job.dwells(6)), axes="pulse,sample,channel", **radar)

    def take(frames: int) -> float:
        for _ in itertools.islice(results, frames):
            pass
        return measure.memory_mb("VmRSS")

    take(_WARM_UP_FRAMES)
    began_s = time.process_time()
    first_mb, last_mb = take(stream_frames // 10), take(stream_frames - stream_frames // 10)
    stream_s = (time.process_time() - began_s) / stream_frames
    print(
        f"{job.name}: {1e3 * stream_s:.2f} ms of processor time a frame, against the command's "
        f"{1e3 * command_s:.2f} ms, so {command_s / stream_s:.0%} of its rate. {first_mb:.1f} MB "
        f"after {stream_frames // 10:,} frames, and {last_mb:.1f} MB after {stream_frames:,}.",
        flush=True,
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    side_by_side(SMALL, 1000, 10_000)
    side_by_side(STREET, 300, 300)
