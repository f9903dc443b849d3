"""What a recording holds, what looks wrong with it, and the command that would process it."""

import shlex
from dataclasses import dataclass, field
from pathlib import Path

from burnthrough.core.parameters import validated
from burnthrough.core.stream import Stream
from burnthrough.errors import InputError
from burnthrough.formats import diagnosis
from burnthrough.formats.axes import DEFAULT_AXES, plainly_a_cube, unclear
from burnthrough.formats.contents import Contents, Variable
from burnthrough.formats.guess import Settings, guess_axes, guess_words, looks_uncompressed
from burnthrough.formats.opening import RAW_OPTIONS, UnknownLayoutError, opened
from burnthrough.formats.options import Reading, as_arguments
from burnthrough.formats.recording import Recording, chosen_variable, plausible_variables

_MOST_COMMANDS = 5
_MOST_SHOWN_VALUES = 8


@dataclass
class Inspection:
    """What `burnthrough inspect` shows."""

    format: str
    arrays: list[tuple[Variable, str]] = field(default_factory=list)  # with its values, if few
    metadata: dict[str, str] = field(default_factory=dict)
    stream: Stream | None = None  # as the command reads it, if there is just one
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    commands: list[str] = field(default_factory=list)


def inspect(path: Path, given: Settings | None = None) -> Inspection:
    """`given` holds parameters of the `file` block. What it leaves open is guessed, and said."""
    settings = validated(Reading, given or {}, "inspect").settings(defaults=False)
    try:
        return _inspect(path, settings)
    except UnknownLayoutError as error:
        guessed = guess_words(path, settings)
        if guessed is None:
            return Inspection(f"unknown, {path.stat().st_size:,} bytes", warnings=[str(error)])
    found = _inspect(path, guessed)
    found.notes.insert(
        0,
        "The file has no header. Its layout is a guess, from how its 16-bit words repeat: check it "
        "against the radar's settings, or give --cfg.",
    )
    return found


def _inspect(path: Path, settings: Settings) -> Inspection:
    with opened(path, Reading(**settings)) as contents:
        found = Inspection(
            contents.format,
            [(variable, _few_values(variable)) for variable in contents.variables],
            contents.metadata,
            warnings=list(contents.warnings),
        )
        plausible = plausible_variables(contents)
        if "variable" in settings or len(plausible) == 1:
            found.stream = _advise(path, contents, settings, found)
        elif not plausible:
            found.warnings.append("The file holds no array of numbers.")
        else:
            found.notes.append("Several arrays could be the samples. Choose with --variable.")
            for variable in plausible[:_MOST_COMMANDS]:
                each = Inspection("")
                try:
                    _advise(path, contents, {"variable": variable.name} | settings, each)
                except InputError as error:
                    each.warnings.append(str(error))
                found.notes += [f"{variable.name}: {text}" for text in each.notes]
                found.warnings += [f"{variable.name}: {text}" for text in each.warnings]
                found.commands += each.commands
    return found


def _advise(path: Path, contents: Contents, settings: Settings, found: Inspection) -> Stream | None:
    """Add one array's warnings to `found`, and the command that heeds them."""

    def read() -> Recording:
        return Recording(contents, Reading(**settings))

    variable = chosen_variable(contents, Reading(**settings))
    is_stream = contents.unbroken and "shape" not in settings
    if not ("axes" in settings or is_stream or (contents.shaped and contents.axes)):
        if plainly_a_cube(variable) and not looks_uncompressed(read()):
            axes: list[str] | None = DEFAULT_AXES
        else:
            axes = guess_axes(contents, settings)
        if axes is None:
            found.warnings.append(str(unclear(variable)))
            return None
        found.notes.append(f"The file does not name its axes. {','.join(axes)} is a guess.")
        settings = settings | {"axes": axes}

    recording = read()
    found.warnings += diagnosis.misreadings(path, recording)
    if fault := diagnosis.unmended_integers(recording):
        settings = settings | fault
        recording = read()
        found.warnings += diagnosis.misreadings(path, recording)
    if order := diagnosis.better_word_order(path, recording):
        settings = {k: v for k, v in settings.items() if k not in RAW_OPTIONS} | order
    elif diagnosis.looks_mirrored(recording) and not diagnosis.looks_scrambled(recording):
        settings = settings | {"swap_iq": not recording.encoding.swap_iq}
    found.notes += recording.notes
    found.warnings += (blemishes := diagnosis.blemishes(recording))
    settings = settings | ({"remove_dc": True} if diagnosis.DC_OFFSET in blemishes else {})
    if recording.stream.bins is None:
        found.warnings.append("The file does not say how long a pulse is. Give --samples.")
    else:
        name = f"./{path}" if str(path).startswith("-") else str(path)
        found.commands.append(shlex.join(["burnthrough", "detect", name, *as_arguments(settings)]))
    return recording.stream


def _few_values(variable: Variable) -> str:
    """Settings such as a sample rate are often saved beside the samples."""
    if not (variable.store and 0 < variable.size <= _MOST_SHOWN_VALUES and variable.name):
        return ""
    try:
        values = variable.store.box((variable.size,), (slice(0, variable.size),)).tolist()
    except InputError:  # a setting that was never written does not spoil the samples
        return ""
    return ", ".join(f"{complex(*each) if isinstance(each, tuple) else each:g}" for each in values)
