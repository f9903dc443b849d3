"""Choosing the array that holds the samples, among all those of a file."""

from dataclasses import replace

from burnthrough.errors import InputError, suggest
from burnthrough.formats.axes import reshaped
from burnthrough.formats.contents import MAX_NESTING, Contents, Variable
from burnthrough.formats.iq_names import iq_pairs
from burnthrough.formats.options import Reading
from burnthrough.formats.stores import Planes

_FEWEST_VALUES = 32  # in an array that could be a recording
_MOST_LISTED = 20


def plausible_variables(contents: Contents) -> list[Variable]:
    """The arrays that could be the recording. Settings and axis scales could not."""
    found = _large_variables(contents)
    for real, imag in [(found[i], found[q]) for i, q in iq_pairs([each.name for each in found])]:
        if real in found and imag in found and (joined := _as_complex(real, imag)):
            found = [joined if each is real else each for each in found if each is not imag]
    return found


def _as_complex(real: Variable, imag: Variable) -> Variable | None:
    """One array from I and Q, if they are real and alike."""
    alike = (real.shape, real.column_major) == (imag.shape, imag.column_major)
    if not (alike and real.store and imag.store) or real.is_complex or imag.is_complex:
        return None
    return replace(real, name=f"{real.name},{imag.name}", store=Planes(real.store, imag.store))


def _large_variables(contents: Contents) -> list[Variable]:
    arrays = [each for each in contents.variables if each.store and each.size]
    large = [each for each in arrays if each.size >= _FEWEST_VALUES] or arrays
    cubes = [each for each in large if len(each.shape) > 2]
    if cubes:  # beside a cube, a flat array is a rival only if it is about as large
        rivals = [each for each in large if 4 * each.size >= min(cube.size for cube in cubes)]
        return [each for each in large if each in cubes or each in rivals]
    most = max((each.size for each in large), default=0)
    return [each for each in large if each.is_complex or 4 * each.size >= most]


def chosen_variable(contents: Contents, reading: Reading) -> Variable:
    variable = _named(contents, reading.variable) if reading.variable else _only(contents)
    if variable.store is None:
        raise InputError(f"{variable} holds no numbers. Save the samples as a numeric array.")
    if reading.shape is None or contents.shaped:
        return variable
    if contents.places or contents.truth:
        raise InputError("This recording has gaps or truth, so give --samples and not --shape.")
    return reshaped(variable, reading.shape)


def _named(contents: Contents, name: str) -> Variable:
    known = {each.name: each for each in contents.variables}
    for _ in range(MAX_NESTING):  # links can lead in a circle
        path = f"{name.strip('/')}/"
        if link := next((each for each in contents.aliases if path.startswith(f"{each}/")), None):
            name = (contents.aliases[link] + path[len(link) :]).strip("/")
    for key, variable in known.items():
        if key.replace("/", ".") == name.strip("/").replace("/", ".") and name not in known:
            return variable
    if name in known:
        return known[name]
    if set(known) == {""}:
        raise InputError("The file holds just one array, with no name. Leave out --variable.")
    if name.count(",") == 1:
        real, imag = (_named(contents, part.strip()) for part in name.split(","))
        if joined := _as_complex(real, imag):
            return joined
        raise InputError(f"{real} and {imag} are not I and Q. Name two real arrays of one shape.")
    raise InputError(f"There is no array '{name}'. {suggest(name, list(known)[:200])}")


def _only(contents: Contents) -> Variable:
    plausible = plausible_variables(contents)
    if len(plausible) == 1:
        return plausible[0]
    if len(contents.variables) == 1:
        return contents.variables[0]
    listed = "".join(f"\n  {each}" for each in (plausible or contents.variables)[:_MOST_LISTED])
    if plausible:
        raise InputError(f"Several arrays could be the samples. Choose with --variable:{listed}")
    raise InputError(f"The file holds no array of numbers. Is it the right one?{listed}")
