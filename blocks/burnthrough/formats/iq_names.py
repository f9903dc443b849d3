"""Telling from their names which columns, arrays or files are the I and Q of one signal."""

import re
from collections.abc import Sequence

_FAMILIES = [("i", "q"), ("re", "im"), ("real", "imag"), ("real", "imaginary")]
_FAMILIES += [("inphase", "quadrature"), ("inphase", "quad")]
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+")


def iq_pairs(names: Sequence[str]) -> list[tuple[int, int]]:
    """The indices of I and Q, for names that differ only in such a word: I0 and Q0, adcReal...

    Pairs whose names differ only in their numbers come in the order of those.
    """
    indices = {_words(name): index for index, name in enumerate(names)}
    pairs = [
        (index, other)
        for words, index in indices.items()
        for place, word in enumerate(words)
        for real, imag in _FAMILIES
        if word == real
        and (other := indices.get((*words[:place], imag, *words[place + 1 :]))) is not None
    ]
    if len(indices) < len(names):  # the same names again, as in I, Q, I, Q
        twos = [iq_pairs(names[n : n + 2]) for n in range(0, len(names), 2)] if pairs else []
        pairs = [(2 * n + i, 2 * n + q) for n, two in enumerate(twos) for i, q in two]
    elif len({re.sub(r"\d+", "", names[real]) for real, _ in pairs}) == 1:
        pairs.sort(key=lambda pair: [int(n) for n in _words(names[pair[0]]) if n.isdigit()])
    return pairs


def named_part(names: Sequence[str]) -> str | None:
    """The first of the names that is that of an I or of a Q."""
    parts = {word for family in _FAMILIES for word in family}
    return next((name for name in names if parts.intersection(_words(name))), None)


def _words(name: str) -> tuple[str, ...]:
    name = re.sub(r"(?i)data", " ", re.sub(r"(?i)in[-_ ]?phase", " inphase ", name[-200:]))
    return tuple(word.lower() for word in _WORD.findall(name))
