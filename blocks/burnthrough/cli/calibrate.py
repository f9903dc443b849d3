"""`burnthrough calibrate`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from burnthrough.cli.options import Set
from burnthrough.cli.reading import with_options, with_reading_options
from burnthrough.core.parameters import validated
from burnthrough.jobs.reflector_options import Reflector


@with_reading_options
@with_options("reflector", {"The reflector": [Reflector]})
def calibrate(
    file: Annotated[Path, Argument(help="A recording of one still reflector.", show_default=False)],
    save_radar: Annotated[
        Path | None,
        Option(metavar="FILE", help="Save the radar and its calibration, for --radar."),
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace that file.")] = False,
    settings: Set = None,
    *,
    reflector: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """Measure each channel's gain and phase, and the range bias, on one reflector."""
    from burnthrough.cli.display import say, show_grid
    from burnthrough.jobs.calibrate import measure
    from burnthrough.jobs.radar_file import write_radar

    place = validated(Reflector, reflector, "calibrate")
    found = measure({"path": file} | reading, place, settings or ())
    if save_radar:
        write_radar(found.radar, save_radar, overwrite)
    corrections = enumerate(zip(found.gains_db, found.phases_deg, strict=True))
    show_grid(
        ["channel", "gain_db", "phase_deg"],
        ([str(n), f"{gain:+.2f}", f"{phase:+.1f}"] for n, (gain, phase) in corrections),
    )
    say(f"The range bias is {found.range_bias_m:+.4g} m.")
    say(
        f"The reflector is {found.snr_db:.0f} dB over the noise and clutter in the weakest "
        f"channel, which gives ±{found.gain_sd_db:.2g} dB and ±{found.phase_sd_deg:.2g}°."
    )
    say(
        f"These gains and phases fit {found.fit:.1%} of its echo's main lobe, noise apart. "
        f"Without them, {found.fit_before:.1%} of the echo is a plane wave from the reflector."
    )
    if save_radar:
        say(f"Saved. Search with --radar {save_radar}")
    else:
        say("Nothing was saved. --save-radar radar.toml keeps it for `search --radar`.")
