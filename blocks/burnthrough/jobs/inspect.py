"""What a recording holds, what looks wrong with it, and the commands that would process it."""

import shlex
from dataclasses import dataclass, field
from pathlib import Path

import tomli_w

from burnthrough.core.parameters import validated
from burnthrough.core.stream import Stream
from burnthrough.errors import InputError
from burnthrough.formats.contents import Contents, Variable
from burnthrough.formats.opening import RAW_OPTIONS, UnknownLayoutError, opened
from burnthrough.formats.options import Reading, as_arguments
from burnthrough.formats.recording import Recording
from burnthrough.formats.variables import plausible_variables
from burnthrough.inspection import diagnosis
from burnthrough.inspection.guessing.advice import Advice, layout_advice, with_turns
from burnthrough.inspection.guessing.bare import Settings, bare_layouts
from burnthrough.inspection.guessing.labels import few_values

_MOST_ARRAYS = 5
_RIVAL_SHARE = 4  # an array is a rival of the largest if it has at least a quarter of its size


@dataclass
class Inspection:
    """What `burnthrough inspect` shows."""

    format: str
    arrays: list[tuple[Variable, str]] = field(default_factory=list)  # with its values, if few
    metadata: dict[str, str] = field(default_factory=dict)
    stream: Stream | None = None  # as the first command reads it
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    needs: list[str] = field(default_factory=list)  # what only the user can say
    readings: list[Settings] = field(default_factory=list)  # the likeliest first
    sure: bool = False  # of the first reading's layout
    pending: Settings = field(default_factory=dict)  # what it lacks, with words for the values
    commands: list[str] = field(default_factory=list)
    radar_file: str = ""  # of the first reading, with a line for each value that is still unknown


def inspect(path: Path, given: Settings | None = None) -> Inspection:
    """`given` holds parameters of the `file` block. What it leaves open is guessed, and said."""
    settings = validated(Reading, given or {}, "inspect").settings(defaults=False)
    try:
        found = _inspect(path, settings)
    except UnknownLayoutError as error:
        found = _inspect_bare(path, settings, error)
    name = f"./{path}" if str(path).startswith("-") else str(path)
    # A command that lacks a pulse would run, and be wrong, so it gets words to fill in.
    readings = [
        each | (found.pending if "range" not in each.get("axes", ()) else {})
        for each in found.readings
    ]
    if readings and found.stream:
        found.radar_file = _radar_file(readings[0], found.stream)
    jobs = [("search", each) for each in readings] + [("detect", each) for each in readings[:1]]
    found.commands = [shlex.join(["burnthrough", job, name, *as_arguments(s)]) for job, s in jobs]
    return found


def _radar_file(settings: Settings, stream: Stream) -> str:
    """Nothing, if the recording needs no option."""
    raw, several = not stream.compressed, (stream.pulses or 0) > (stream.pulses_per_frame or 2**60)
    fmcw = raw and not (stream.pulsed or "pulse_length_s" in settings)
    wanted = {
        "sample_rate_hz": raw,
        "slope_hz_per_s": fmcw,
        "pulse_length_s": fmcw and not stream.slope_hz_per_s,
        "range_step_m": not raw,
        "range_start_m": not (raw or stream.range_step_m),
        "carrier_hz": True,
        "velocity_step_mps" if stream.doppler else "pulse_interval_s": True,
        "pulses_per_frame": not stream.doppler,
        "frame_interval_s": several,
    }
    lines = [
        f"# {name} =  # {Reading.model_fields[name].description}\n"
        for name, needed in wanted.items()
        if needed and not (getattr(stream, name) or name in settings)
    ]
    stated = {
        name: str(Path(value).absolute()) if name in ("cfg", "waveform") else value
        for name, value in settings.items()
        if name != "waveform" or not isinstance(value, list)
    } | ({"axes": ",".join(settings["axes"])} if "axes" in settings else {})
    return tomli_w.dumps(stated) + "".join(lines)


def _inspect_bare(path: Path, settings: Settings, error: UnknownLayoutError) -> Inspection:
    if not (layouts := bare_layouts(path, settings)):
        need = str(error).removesuffix(" `burnthrough inspect` suggests a layout.")
        return Inspection(f"unknown, {path.stat().st_size:,} bytes", needs=[need])
    found, *others = (_inspect(path, each) for each in layouts)
    found.readings += [reading for each in others for reading in each.readings[:1]]
    found.sure = False
    found.notes.insert(
        0,
        "The file has no header. Its layout is a guess, from how its words repeat: check it "
        "against the radar's settings, or give --cfg.",
    )
    return found


def _inspect(path: Path, settings: Settings) -> Inspection:
    with opened(path, Reading(**settings)) as contents:
        found = Inspection(
            contents.format,
            [(v, ", ".join(f"{each:g}" for each in few_values(v))) for v in contents.variables],
            contents.metadata,
            warnings=list(contents.warnings),
        )
        plausible = plausible_variables(contents)
        if "variable" in settings or len(plausible) == 1:
            _advise(path, contents, settings, found)
        elif not plausible:
            found.warnings.append("The file holds no array of numbers.")
        elif len(rivals := _rivals(plausible)) == 1:
            found.notes.append(f"Taking {rivals[0]} for the samples; --variable chooses another.")
            _advise(path, contents, {"variable": rivals[0].name} | settings, found)
        else:
            found.notes.append("Several arrays could be the samples. Choose with --variable.")
            for variable in rivals[:_MOST_ARRAYS]:
                each = Inspection("")
                try:
                    _advise(path, contents, {"variable": variable.name} | settings, each)
                except InputError as error:
                    each.warnings.append(str(error))
                found.notes += [f"{variable.name}: {text}" for text in each.notes]
                found.warnings += [f"{variable.name}: {text}" for text in each.warnings]
                found.needs += [f"{variable.name}: {text}" for text in each.needs]
                found.readings += [reading | each.pending for reading in each.readings[:1]]
    return found


def _rivals(variables: list[Variable]) -> list[Variable]:
    """The largest arrays first. Far smaller ones are calibrations, clocks and the like."""
    ranked = sorted(variables, key=lambda each: -each.size * (1 + each.is_complex))
    shaped = [each for each in ranked if sum(size > 1 for size in each.shape) > 1] or ranked
    return [each for each in shaped if _RIVAL_SHARE * each.size >= shaped[0].size]


def _advise(path: Path, contents: Contents, settings: Settings, found: Inspection) -> None:
    """Add what there is to say of one array to `found`, with the readings that heed it."""
    advice = layout_advice(contents, settings)
    found.notes += advice.notes
    found.warnings += advice.warnings
    found.needs += advice.needs
    found.sure, found.pending = advice.sure, advice.pending
    for rank, reading in enumerate(advice.readings):
        if not rank:
            found.readings += _mended(path, contents, reading, advice, found)
        else:
            try:
                found.readings += _mended(path, contents, reading, advice, Inspection(""))[:1]
            except InputError:  # the user's other options rule this one out
                continue


def _mended(
    path: Path, contents: Contents, settings: Settings, advice: Advice, found: Inspection
) -> list[Settings]:
    """The settings with the cures for what looks wrong, and then with any that may be needed."""
    recording = Recording(contents, Reading(**settings))
    if fault := diagnosis.unmended_integers(recording):
        found.warnings += diagnosis.misreadings(path, recording)
        settings = settings | fault
        recording = Recording(contents, Reading(**settings))
    checks = diagnosis.Checks(path, recording, fmcw=not advice.pulsed, axes=not advice.judged)
    found.warnings += checks.warnings()
    found.notes += recording.notes
    found.warnings += (blemishes := diagnosis.blemishes(recording))
    found.stream = recording.stream
    if recording.stream.bins is None:
        return []
    settings = settings | ({"remove_dc": True} if diagnosis.DC_OFFSET in blemishes else {})
    swapped = settings | {"swap_iq": not recording.encoding.swap_iq}
    if checks.word_order:
        return [{k: v for k, v in settings.items() if k not in RAW_OPTIONS} | checks.word_order]
    if checks.late_tuners:
        return [settings | checks.late_tuners, settings]
    if checks.echoes is None or checks.echoes.imaged():
        return [settings]
    if checks.echoes.mirrored():
        return [swapped]
    if (turns := checks.echoes.turns()) > 1:
        found.warnings.append(
            f"The still echoes repeat every {turns} pulses, as when {turns} transmitters take "
            "turns. If so, they need a tx axis, or each of those echoes also shows as a mover."
        )
        found.sure = False
        split = with_turns(recording.variable, settings, turns)
        return [settings, split] if split else [settings]
    if checks.echoes.all_far() and "swap_iq" not in settings and "cfg" not in contents.metadata:
        found.notes.append(
            "Every echo is in the far half of the range. If they should be near, I and Q are "
            "swapped or the ramp falls: take the command with --swap-iq."
        )
        return [settings, swapped]
    return [settings]
