"""Radars that cannot exist, and options that cannot apply. A slip in a unit is the usual cause."""

from collections.abc import Iterator

from burnthrough.core.stream import Stream

_ROUNDING = 1.01


def radar_faults(stream: Stream) -> Iterator[str]:
    """Of a stream that has been cut into pulses. `search` refuses them; other jobs warn."""
    rate_hz, interval_s = stream.sample_rate_hz, stream.pulse_interval_s
    if stream.prfs_hz:
        interval_s = 1 / max(stream.prfs_hz)
    if not stream.compressed:
        if stream.range_step_m:
            yield (
                "--range-step-m is for range bins, and these are raw samples, whose ranges follow "
                "from the sample rate and the sweep. Leave it out, or if the data is compressed, "
                "name its axis 'range'."
            )
        sampled_s = stream.profile_bins * stream.transmitters / (rate_hz or float("inf"))
        if interval_s and sampled_s > interval_s * _ROUNDING:
            turns = f" for each of {stream.transmitters} transmitters" * (stream.transmitters > 1)
            yield (
                f"The pulse interval is {interval_s:.4g} s, but {stream.profile_bins:,} samples"
                f"{turns} take {sampled_s:.4g} s. Check --pulse-interval-s, --sample-rate-hz, "
                "their units and the axes."
            )
        swept_hz = abs(stream.bandwidth_hz or 0)
        if stream.pulse_length_s and rate_hz and swept_hz > rate_hz * _ROUNDING:
            yield (
                f"The pulse sweeps {swept_hz:.4g} Hz, which a sample rate of {rate_hz:.4g} Hz "
                "cannot hold. Check their units. For an FMCW radar, leave --pulse-length-s out."
            )
    dwell_s, period_s = stream.dwell_starts_s[-1] or stream.dwell_s, stream.frame_interval_s
    if dwell_s and period_s and interval_s and dwell_s > period_s * _ROUNDING + interval_s:
        yield (
            f"The frame interval is {period_s:.4g} s, but a frame's pulses take "
            f"{dwell_s:.4g} s. Check --frame-interval-s, --pulse-interval-s and their units."
        )
