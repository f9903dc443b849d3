"""Users' blocks for every point of the chain, written as the manual of release 0.1.0 says."""

import numpy as np

from burnthrough import (
    Block,
    CovarianceEstimator,
    Detector,
    Frame,
    InputError,
    Source,
    Stream,
    param,
)

RADAR = {
    "carrier_hz": 3e9,
    "sample_rate_hz": 5e6,
    "slope_hz_per_s": 1e12,
    "pulse_length_s": 3e-6,
    "pulse_interval_s": 1e-3,
    "frame_interval_s": 0.1,
    "range_start_m": 600.0,
    "range_step_m": 30.0,
    "pulses_per_frame": 2,
}


class Chunks(Source):
    path: str = param(..., "A .npy file of range profiles")

    def frames(self):
        cube = np.load(self.path)
        stream = Stream(channels=cube.shape[2], bins=cube.shape[1], pulses=len(cube), **RADAR)
        for pulse, profile in enumerate(cube):
            if not self.context.stopping.is_set():
                yield Frame(stream, {"chunk": profile}, first_sample=pulse * len(profile))


class Profiles(Chunks):
    """Needs no framer, and does not say how long its stream or its profiles are."""

    adds = ("samples",)

    def frames(self):
        for pulse, profile in enumerate(np.load(self.path)):
            yield Frame(Stream(channels=8), {"samples": profile[None]}, first_pulse=pulse)


class Limiter(Block):
    """Clips each sample's magnitude."""

    needs = adds = ("samples",)
    stateless = heavy = True
    limit: float = param(100.0, "The largest magnitude", gt=0)

    def process(self, frame):
        samples = frame["samples"]
        yield frame.adding(samples=samples / np.maximum(abs(samples) / self.limit, 1))


class Subarray(Block):
    """Keeps the first eight channels, so the stream that leaves it is not the one that came."""

    needs = adds = ("samples",)

    def process(self, frame):
        stream = frame.stream.changed(channels=8, range_step_m=7.5)
        yield frame.adding(stream, samples=frame["samples"][..., :8])


class Hoard(Block):
    """Passes nothing on until the stream ends."""

    needs = ()

    def start(self):
        self.held = []

    def process(self, frame):
        self.held.append(frame)
        yield from ()

    def finish(self):
        yield from self.held


class Power(Block):
    adds = ("power",)

    def process(self, frame):
        yield frame.adding(power=np.sum(abs(frame["samples"]) ** 2, axis=2, dtype=np.float64))


class Scatter(CovarianceEstimator):
    """The sample covariance, so that its statistics can be set against the shipped one's."""

    def estimate(self, training):
        return training.swapaxes(1, 2) @ training.conj() / training.shape[1]


def capon(cut, steering, covariance, exponent=1.0):
    weights = np.linalg.solve(covariance, steering)
    output = np.sum(weights.conj() * cut, axis=1)
    return abs(output) ** 2 / (weights.conj() @ steering).real ** exponent


class Capon(Detector):
    def statistic(self, cut, steering, covariance):
        return capon(cut, steering, covariance)


class Energy(Detector):
    floor: float = param(0.0, "Added to the level", ge=0)

    def statistic(self, cut, neighbours, training):
        cells = np.concatenate([neighbours, training], axis=1)
        return np.mean(abs(cut) ** 2, axis=1) / (np.mean(abs(cells) ** 2, axis=(1, 2)) + self.floor)


class Count(Block):
    """A sink that counts detections, and notes each call that it gets."""

    needs = ("detections",)
    wants = ("power", "absent")
    sink = fan_in = True

    def files(self):
        return ("count.txt",)

    def start(self):
        self.calls, self.count, self.power = ["start"], 0, 0.0
        self.context.note("Counting.")

    def process(self, frame):
        self.count += len(frame["detections"])
        try:
            self.power += float(frame["power"].sum())
        except KeyError:
            self.context.warn("No power came.")
        return ()

    def finish(self):
        self.calls.append("finish")
        return ()

    def close(self):
        self.calls.append("close")
        (self.context.out_dir / "count.txt").write_text(str(self.count))

    def results(self):
        return {"calls": self.calls, "count": self.count, "power": self.power}


class Faulty(Block):
    blames_input: bool = param(False, "Whether the user is at fault")

    def process(self, frame):
        raise InputError("Mend the input.") if self.blames_input else ZeroDivisionError()
